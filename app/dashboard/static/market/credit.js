// A request's credit curve: its editor, and the call that it makes on the market.

import { foldedGroup, group, note } from "../lib/dom.js";
import { READS, choice, list, share, when } from "../lib/fields.js";
import { column, grid } from "../lib/grid.js";
import { parsePoints } from "../lib/parse.js";
import { datasetField } from "./files.js";
import { onMarket, onStored } from "./market.js";
import { ratesOf } from "./rates.js";
import { calibrationOf, datasetOf, fileName, nameField, namesInFile } from "./stored.js";

export const MODELS = [
  ["piecewise", "Piecewise flat"],
  ["flat_hazard", "Flat hazard"],
  ["nelson_siegel", "Nelson-Siegel"],
  ["ornstein_uhlenbeck", "Ornstein-Uhlenbeck"],
  ["cir", "CIR"],
];
const EXAMPLE_BP = [
  ["1Y", 45],
  ["3Y", 85],
  ["5Y", 120],
  ["7Y", 140],
  ["10Y", 155],
];

/** @type {(model: string) => string} */
export const modelLabel = (model) => Object.fromEntries(MODELS)[model] ?? model.replaceAll("_", " ");

/** @type {(path?: string) => import("../lib/fields.js").Field} */
export const sideField = (path = "contract.side") =>
  choice(path, [
    ["buy", "Buy protection"],
    ["sell", "Sell protection"],
  ]);

/** @type {() => HTMLElement} */
export const scheduleFields = () =>
  foldedGroup(
    "Schedule and calendar",
    choice("schedule", ["standard", "idealized"], { blank: "default" }),
    list("calendars", "", { blank: "by currency" }),
    list("holidays", "", { blank: "none", parse: (typed) => READS.list.parse(typed).map(READS.day.parse) }),
  );

function typedQuotes() {
  const kinds = [
    ["par", "Par spreads"],
    ["quoted", "Quoted spreads"],
    ["upfront", "Points upfront"],
  ];
  const kind = choice("quote_kind", kinds, { label: "Quoted as", local: true });
  const [tenor, coupon] = [column("maturity", "Maturity", "maturity"), column("coupon_bp", "Coupon", "bp")];
  const upfront = column("points_upfront", "Upfront", "number", { parse: parsePoints, unit: "%" });
  const quotes = (key, columns, rows) => when(kind, key, grid("credit_curve.quotes", columns, rows, key));
  return [
    share("credit_curve.recovery", 40),
    kind,
    quotes("par", [tenor, column("par_spread_bp", "Par spread", "bp")], EXAMPLE_BP),
    quotes("quoted", [tenor, column("quoted_spread_bp", "Spread", "bp"), coupon], [["5Y", 120, 100]]),
    quotes("upfront", [tenor, upfront, coupon], [["5Y", 1, 100]]),
    note("It opens on made-up quotes. Type over them, or paste a block of cells."),
  ];
}

/**
 * @param {import("./market.js").Market} market
 * @param {{optional?: boolean, models?: boolean}} [options] whether there may be no curve, and a choice of model
 * @returns {HTMLElement}
 */
export function creditEditor(market, { optional = false, models = true } = {}) {
  const sources = [
    ["stored", "A stored name"],
    ["typed", "Typed quotes"],
    ["file", "A quotes file"],
  ];
  const source = choice("source", [...sources, ...(optional ? [["none", "No curve"]] : [])], {
    local: true,
    pinned: true,
    value: market.name ? "stored" : "typed",
  });
  const file = datasetField("credit_curve.dataset", "cds_quotes", { label: "File", newest: true });
  const suggest = namesInFile(() => file.input.value);
  return group(
    "Credit curve",
    source,
    when(
      source,
      "stored",
      nameField("credit_curve.name", market.name ?? "", { key: "name", pinned: true, first: true }),
      models && choice("credit_curve.model", MODELS, { blank: "As stored", key: "refit" }),
    ),
    when(
      source,
      "file",
      file,
      nameField("credit_curve.name", "", { key: "name_in_file", blank: "the only one", suggest }),
      share("credit_curve.default_recovery", "", { blank: "none" }),
    ),
    models && when(source, ["typed", "file"], choice("credit_curve.model", MODELS)),
    when(source, "typed", typedQuotes()),
  );
}

/**
 * A call on the curve that `creditEditor` put into `body`. A stored name is fitted anew to its quotes if the
 * body has another `model`, or with `refit`; otherwise the call has its `record`.
 * @type {(market: import("./market.js").Market, path: string, body: any, refit?: boolean) => Promise<any>}
 */
export async function onCurve(market, path, body, refit = false) {
  const { name, model, dataset, quotes } = body.credit_curve ?? {};
  if (dataset) return onMarket(market, path, body, `${name ?? "the name"} in ${fileName(datasetOf(dataset))}`);
  if (!name) return onMarket(market, path, body, quotes ? "typed quotes" : "no credit curve");
  const record = await calibrationOf(name, market.date);
  const [rates, { credit_curve: stored, discount_curve: _, ...rules }] = [await ratesOf(record), record.inputs];
  const on = { ...market, overrides: market.overrides && Boolean(rates.spec) };
  if (!model || (model === record.model && !refit) || !stored.quotes) {
    const call = onStored(on, path, { ...body, credit_curve: { id: record.id } }, record.name, rates);
    call.about.warnings = model && model !== record.model ? ["this curve has no quotes to fit another model to"] : [];
    return { ...call, record };
  }
  const credit_curve = { model, recovery: stored.recovery, quotes: stored.quotes, credit_event: stored.credit_event };
  const call = onMarket(on.overrides ? on : { ...on, rates }, path, { ...rules, ...body, credit_curve }, record.name);
  if (record.valuation_date !== market.date) {
    call.about.warnings.push(`the quotes are stale: they are of ${record.valuation_date}`);
  }
  return call;
}
