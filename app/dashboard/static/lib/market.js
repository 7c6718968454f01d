// The editors of a request's date, discount curve and credit curve.

import { foldedGroup, group, h, note } from "./dom.js";
import { ABITIBI, USD_RATES, VALUATION_DATE } from "./examples.js";
import { COMPOUNDINGS, datasetField } from "./files.js";
import { choice, decimal, list, parseNumber, setValue, text, when } from "./form.js";
import { grid } from "./grid.js";
import { calibrations, datasets, discountCurves, picker } from "./stored.js";

/** @typedef {import("./form.js").Field} Field */

export const MODELS = [
  ["piecewise", "Piecewise flat"],
  ["flat_hazard", "Flat hazard"],
  ["nelson_siegel", "Nelson-Siegel"],
  ["ornstein_uhlenbeck", "Ornstein-Uhlenbeck"],
  ["cir", "CIR"],
];
const CONVENTIONS = [
  "USD-LIBOR", "USD-SOFR", "EUR-ESTR", "EUR-EURIBOR", "GBP-SONIA", "GBP-LIBOR", "CHF-SARON", "CHF-LIBOR",
  "JPY-TONA", "JPY-LIBOR", "AUD-AONIA", "CAD-CDOR", "HKD-HIBOR", "SGD-SOR",
];
const RATE_SOURCES = {
  swap_curve: "Deposits and swaps",
  flat: "Flat rate",
  zero_rates: "Zero rates",
  par_yields: "Par yields",
  stored: "Stored curve",
  dataset: "Yields file",
  none: "The credit curve's own",
};
const QUOTE_KINDS = {
  par_spread_bp: "Par spread, bp", quoted_spread_bp: "Quoted spread, bp", points_upfront: "Points upfront, %",
};

/** @type {(key: string, label: string) => import("./grid.js").GridColumn} */
export const numberColumn = (key, label) => ({ key, label, parse: parseNumber });

/** @type {(path?: string) => Field} */
export const sideField = (path = "contract.side") =>
  choice(path, [["buy", "Buy protection"], ["sell", "Sell protection"]]);

/**
 * The date, schedule and calendar. `input` is the date's.
 * @type {() => Field}
 */
export function dateEditor() {
  const date = text("valuation_date", VALUATION_DATE);
  const conventions = foldedGroup("Schedule and calendar",
    choice("schedule", ["standard", "idealized"], { blank: "default" }),
    list("calendars", "", { blank: "by currency" }),
    list("holidays", "", { blank: "none" }));
  return Object.assign(h("div", {}, date, conventions), { input: date.input });
}

/**
 * `input` is that of the source. Given `date`, it warns while the example's rates serve another day.
 * @type {(options: {date?: Field, flat?: number, optional?: boolean}) => Field}
 */
export function ratesEditor({ date, flat, optional = false }) {
  const sources = Object.entries(RATE_SOURCES).filter(([name]) => optional || name !== "none");
  const source = choice("discount_curve", sources, { label: "Discounting", local: true });
  const type = text("discount_curve.type");
  const rate = numberColumn("rate", "Rate, decimal");
  const swaps = USD_RATES.filter(({ instrument }) => instrument === "swap");
  const points = swaps.map((quote) => ({ maturity: quote.tenor, rate: quote.rate }));
  const quotes = grid("discount_curve.quotes",
    [{ key: "instrument", label: "deposit or swap" }, { key: "tenor", label: "Tenor" }, rate], USD_RATES);
  const stale = h("p.warning", {}, `These are still the example's dollar rates of ${VALUATION_DATE}.`);
  quotes.addEventListener("input", () => stale.remove());
  const follow = () => (type.input.value = source.input.value);
  source.input.value = flat ? "flat" : "swap_curve";
  source.input.addEventListener("input", () => {
    follow();
    ({ stored: discountCurves, dataset: datasets })[source.input.value]?.refresh();
  });
  follow();
  type.classList.add("unseen");
  source.classList.add("wide");
  const node = group("Rates", source,
    when(source, ["swap_curve", "flat", "zero_rates", "par_yields"], type),
    when(source, "swap_curve", choice("discount_curve.convention", CONVENTIONS), foldedGroup("Rate quotes", quotes),
      date && when(date, (day) => day !== VALUATION_DATE, stale)),
    when(source, "flat", decimal("discount_curve.rate", flat ?? 0.045, { label: "Continuous rate" })),
    when(source, ["flat", "zero_rates", "par_yields", "dataset"],
      text("discount_curve.currency", "", { blank: "none" })),
    when(source, "zero_rates", choice("discount_curve.compounding", COMPOUNDINGS)),
    when(source, ["zero_rates", "par_yields"],
      grid("discount_curve.points", [{ key: "maturity", label: "Maturity" }, rate], points)),
    when(source, "stored", picker("discount_curve.id", discountCurves, { label: "Curve" })),
    when(source, "dataset", datasetField("discount_curve.dataset", "yields", { label: "Yields" })));
  return Object.assign(node, { input: source.input });
}

/**
 * A recovery and quotes of one kind. `setQuotes` takes a dataset's rows.
 * @type {() => HTMLElement & {setQuotes: (rows: any[]) => void}}
 */
export function quotesEditor() {
  const recovery = decimal("credit_curve.recovery", ABITIBI.recovery);
  const kind = choice("quote_kind", Object.entries(QUOTE_KINDS), { label: "Quoted as", local: true });
  const grids = Object.fromEntries(Object.entries(QUOTE_KINDS).map(([key, label]) => {
    const columns = [{ key: "maturity", label: "Maturity" }, numberColumn(key, label)];
    if (key !== "par_spread_bp") columns.push(numberColumn("coupon_bp", "Coupon, bp"));
    const example = { maturity: "5Y", quoted_spread_bp: 393.73, points_upfront: -4, coupon_bp: 500 };
    return [key, grid("credit_curve.quotes", columns, key === "par_spread_bp" ? ABITIBI.quotes : [example])];
  }));

  function setQuotes(rows) {
    const key = Object.keys(QUOTE_KINDS).find((name) => name in rows[0]);
    const given = rows.find((each) => "recovery" in each);
    if (given) setValue(recovery, given.recovery);
    setValue(kind, key);
    grids[key].setItems(rows);
  }

  kind.classList.add("wide");
  const origin = note(`The example is Abitibi-Consolidated on ${VALUATION_DATE}.`);
  const lists = Object.entries(grids).map(([key, each]) => when(kind, key, each));
  const node = h("div", { input: () => origin.remove() }, recovery, kind, lists, origin);
  return Object.assign(node, { setQuotes });
}

/**
 * The editors that a pricing page shares. A stored curve brings its date and its rates.
 * @type {() => {date: Field, rates: Field, credit: HTMLElement, refresh: () => void}}
 */
export function marketEditors() {
  const date = dateEditor();
  const rates = ratesEditor({ date, optional: true });
  const sources = [["quotes", "Quotes"], ["stored", "Stored curve"], ["named", "Latest of a name"]];
  const source = choice("credit_curve", sources, { label: "Source", local: true });
  const stored = picker("credit_curve.id", calibrations, { label: "Curve" });
  const refresh = () => source.input.value === "stored" && calibrations.refresh();
  source.input.addEventListener("input", () => {
    refresh();
    if (source.input.value !== "quotes") setValue(rates, "none");
    else if (rates.input.value === "none") setValue(rates, "swap_curve");
  });
  stored.input.addEventListener("input", () => {
    const record = calibrations.find(stored.input.value);
    if (record) setValue(date, record.valuation_date);
  });
  const credit = group("Credit curve", source, when(source, "stored", stored),
    when(source, "named", text("credit_curve.name")),
    when(source, "quotes", choice("credit_curve.model", MODELS), quotesEditor()));
  return { date, rates, credit, refresh };
}
