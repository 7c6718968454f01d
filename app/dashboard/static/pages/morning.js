// The morning: the day's files, how they were read, and the curves, credit events and indices that they give.

import { go, linkTo, param } from "../lib/address.js";
import { Refusal, send, sendPaged } from "../lib/api.js";
import { actions, button, foldedGroup, group, h, note, page } from "../lib/dom.js";
import { choice, day, share, text } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { counted } from "../lib/format.js";
import { column, grid } from "../lib/grid.js";
import { Result, panel, report, warningLines, warningsByName } from "../lib/result.js";
import { leftOut, table } from "../lib/table.js";
import { MODELS } from "../market/credit.js";
import { CONVENTIONS, dropZone, readingReport } from "../market/files.js";
import { historyOf, ratesToStoreOn } from "../market/storing.js";
import { datasetChoice, datasetOf, datasetsOf, fileName, restock } from "../market/stored.js";
import { otherFiles, otherOutcomes, storeOtherFiles } from "./morning-files.js";

const SHOWN_ROWS = 1000;
const MOST_ROWS = 200_000;
const OF_ONE_FILE = ["start", "best_effort", "credit_curves.default_recovery", "credit_curves.model"];
const REMEDIES = [
  ["drop", "Drop that quote"],
  ["floor", "Give it zero hazard"],
];
const EXAMPLE_SWAPS = [
  ["deposit", "6M", ""],
  ["swap", "2Y", ""],
  ["swap", "5Y", ""],
  ["swap", "10Y", ""],
];

/** Until there are quotes, the date follows the rate file. */
function useRates(dataset) {
  const date = param("quotes") ? param("date") : (dataset.read_as.valuation_date ?? dataset.last_date ?? param("date"));
  go({ rates: `file:${dataset.id}`, rate: undefined, currency: undefined, date });
}

/** What was set for one file must not store the next. */
function useQuotes(dataset) {
  const cleared = Object.fromEntries(OF_ONE_FILE.map((key) => [key, undefined]));
  go({ ...cleared, quotes: dataset?.id, date: dataset?.last_date ?? param("date") });
}

function typedRates(market) {
  const status = h("div", { role: "status" });
  const columns = [
    column("instrument", "Deposit or swap"),
    column("tenor", "Tenor", "maturity"),
    column("rate", "Rate", "rate"),
  ];

  async function store() {
    const { name, discount_curve: curve } = readForm(inputs);
    const body = {
      valuation_date: market.date,
      name: name ?? curve.convention,
      discount_curve: { type: "swap_curve", ...curve },
    };
    await send({ path: "/v1/discount-curves", body });
    await restock();
    go({ rates: `curve:${body.name}`, rate: undefined, "discount_curve.quotes": undefined });
  }

  const inputs = form(
    foldedGroup(
      "Or type deposits and swaps",
      choice("discount_curve.convention", CONVENTIONS),
      text("name", "", { blank: "the convention", key: "rates_name" }),
      grid("discount_curve.quotes", columns, EXAMPLE_SWAPS),
      actions(button(`Store rates of ${market.date}`, () => report(status, store, inputs))),
      status,
    ),
  );
  return inputs;
}

/** A choice that builds the page anew. */
function switcher(path, choices, options, onChange) {
  const field = choice(path, choices, { ...options, key: null });
  field.input.addEventListener("change", () => onChange(field.input.value));
  return form(field);
}

function dateChoice(market, choices) {
  const missing = choices.includes(market.date) ? [] : [[market.date, `${market.date}, not in the file`]];
  return switcher("file_date", [...missing, ...choices], { label: "Date", value: market.date }, (date) => go({ date }));
}

/** A batch in which no name fits is refused, with the same causes. */
function asOutcome(error) {
  const names = error.errors?.map(
    ({ field }) => field.match(/^credit_curves\.(?!dataset$)(.+?)(\.(quotes|recovery)\b.*)?$/)?.[1],
  );
  if (!names?.every(Boolean)) throw error;
  return { items: [], warnings: [], errors: error.errors.map((fault, index) => ({ ...fault, name: names[index] })) };
}

/** Rates that name no currency would serve the names of any. Returns a warning that says which. */
async function checkCurrency({ date, currency }, quotes) {
  if (currency || !quotes.read_as.columns?.currency) return [];
  const { items } = await sendPaged(
    { path: `/v1/datasets/${quotes.id}/rows`, query: { start: date, end: date } },
    MOST_ROWS,
  );
  const found = [...new Set(items.map((row) => row.currency).filter(Boolean))];
  if (found.length < 2) return found.map((code) => `the rates name no currency, and are taken to be in ${code}`);
  const message = `the quotes are in ${found.join(" and ")}; type that of the rates in the bar above`;
  throw new Refusal([{ field: "currency", message }]);
}

const datesOf = async (id) => (await send({ path: `/v1/datasets/${id}/dates` })).items.map(({ date }) => date);

/** A cause to ask, if some quoted days would take an earlier day's rates. */
async function gaps(rates, quotes, start, end) {
  const [known, quoted] = [new Set(await datesOf(rates)), await datesOf(quotes)];
  const missing = quoted.filter((date) => start <= date && date <= end && !known.has(date));
  return missing.length > 0 && `The rates lack ${counted(missing.length, "quoted day")}, such as ${missing[0]}.`;
}

/** Stores a curve for every name. Returns the outcome with its rates, or nothing if the user declines. */
async function storeCurves(market, quotes, { credit_curves, ...options }) {
  const assumed = await checkCurrency(market, quotes);
  const history = options.start && historyOf(market.rates, market.date);
  const causes = [
    history && (await gaps(history, quotes.id, options.start, market.date)),
    param("discount_curve.quotes") && "The deposits and swaps that are typed above are not stored, and so not used.",
  ];
  const discount_curve = await ratesToStoreOn(market, "every name", { causes, start: options.start });
  if (!discount_curve) return undefined;
  const curves = { ...credit_curves, dataset: quotes.id };
  const body = { ...options, valuation_date: market.date, discount_curve, credit_curves: curves };
  const { items, ...reply } = await send({ path: "/v1/calibrations/batch", body }).catch(asOutcome);
  const about = {
    name: fileName(quotes),
    date: [options.start, market.date].filter(Boolean).join(" to "),
    rates: history ? { ...market.rates, text: `each day's rates from ${fileName(datasetOf(history))}` } : market.rates,
  };
  return {
    about,
    discount_curve,
    curves: {
      errors: reply.errors,
      warnings: [...assumed, ...reply.warnings],
      stored: items.length,
      withWarnings: items.filter(({ warnings }) => warnings.length),
    },
  };
}

/** The same for a morning that has no CDS quotes. Only indices need rates. */
async function withoutCurves(market) {
  if (!param("index_quotes")) return { about: {} };
  const discount_curve = await ratesToStoreOn(market, "the indices");
  return discount_curve && { about: { date: market.date, rates: market.rates }, discount_curve };
}

function storeForm(market, quotes, zones) {
  const status = h("div", { role: "status" });
  const hasOtherFiles = Boolean(param("index_quotes") || param("credit_events"));

  async function store() {
    // The file before it is still the one in use.
    if (zones.some((zone) => zone.isOpen())) {
      throw new Refusal([{ field: "", message: "a file above is not read yet; settle it, or cancel it" }]);
    }
    if (!quotes && !hasOtherFiles) throw new Refusal([{ field: "", message: "drop a quotes file first" }]);
    const outcome = await (quotes ? storeCurves(market, quotes, readForm(inputs)) : withoutCurves(market));
    if (!outcome) return;
    const others = await storeOtherFiles(market.date, outcome.discount_curve);
    // The curves now carry these rates, and other days keep theirs.
    const changes = outcome.curves?.stored ? { rates: undefined, rate: undefined } : {};
    // Stored again on another day, the same file would undo any correction that was made to its events meanwhile.
    if (others.events?.errors.length === 0) changes.credit_events = undefined;
    go(changes, "morning", { ...outcome, ...others });
  }

  const again = market.stored?.valuation_date === market.date;
  const inputs = form(
    group(
      "4. Store",
      share("credit_curves.default_recovery", "", { blank: "the file's" }),
      foldedGroup(
        "More options",
        choice("best_effort", REMEDIES, { label: "If a quote cannot fit", blank: "Leave the name out" }),
        choice("credit_curves.model", MODELS),
        day("start", "", { label: "Every day from", blank: "only this day" }),
      ),
      actions(button("Store every name", () => report(status, store, inputs), true)),
      hasOtherFiles && note("This also stores the index quotes and the credit events above."),
      again &&
        note(`This day has ${counted(market.stored.names, "name")} already. A name stored again takes the new curve.`),
      status,
    ),
  );
  return inputs;
}

function curveOutcome({ stored, errors: all, warnings, withWarnings }) {
  const errors = all.filter(({ code }) => code !== "currency_mismatch");
  const foreign = all.length - errors.length;
  const failed = errors.length ? `${errors.length.toLocaleString("en-US")} failed` : "none failed";
  const days = new Set(errors.map((error) => error.valuation_date)).size;
  return [
    h(
      "p.headline",
      {},
      `${counted(stored, "curve")} stored, ${failed}. `,
      stored > 0 && h("a", { href: linkTo("names") }, "See the names"),
    ),
    warningLines(warnings),
    foreign > 0 && warningLines([`${counted(foreign, "curve")} in another currency: store again on rates in that one`]),
    leftOut("Names that failed", errors, days > 1 ? ["name", "valuation_date"] : ["name"]),
    warningsByName(
      withWarnings.map((item) => ({ ...item, name: `${item.name} of ${item.valuation_date}` })),
      "name",
    ),
  ];
}

const outcomePanel = ({ about, curves, ...others }) =>
  panel("Stored", about, curves && curveOutcome(curves), otherOutcomes(others));

/** How a file was read, with its rows of one date, or without a `date` its rows of all dates. */
function fileResult(title, dataset, { date }) {
  return (
    dataset &&
    new Result(title, {
      request: () => ({
        path: `/v1/datasets/${dataset.id}/rows`,
        query: { start: date, end: date, limit: SHOWN_ROWS },
        about: { name: fileName(dataset), date: dataset.read_as.valuation_date ?? (dataset.first_date && date) },
      }),
      render: ({ items, next }) => [
        warningLines(dataset.warnings),
        readingReport(dataset),
        table(next ? "First rows" : "Rows", items, undefined, { height: 8 }) ||
          warningLines([`the file has no rows of ${date}`]),
      ],
    }).node
  );
}

/** @type {(market: import("../market/market.js").Market) => Promise<HTMLElement>} */
export async function morningPage(market) {
  const quotes = datasetOf(param("quotes"));
  const { spec, file, date } = market.rates;
  const rates = datasetOf(spec.dataset ?? spec.id ?? (date === market.date ? file?.dataset : undefined));
  const dates = quotes ? await datesOf(quotes.id) : [];
  const earlier = datasetsOf("cds_quotes").map(datasetChoice);
  const zones = [
    dropZone("Drop the daily rate file, or a table of rates", "yields", useRates, rates),
    dropZone("Drop the CDS quotes, or click and paste cells", "cds_quotes", useQuotes, quotes),
  ];
  const others = otherFiles();
  const isInUse = others.some(({ dataset, zone }) => dataset || zone.isOpen());
  const inputs = h(
    "div",
    {},
    group("1. Rates", zones[0], typedRates(market)),
    group(
      "2. Quotes",
      zones[1],
      earlier.length > 0 &&
        switcher("quotes", earlier, { label: "File", blank: "None", value: quotes?.id ?? "" }, (id) =>
          useQuotes(datasetOf(id)),
        ),
      dates.length > 0 && dateChoice(market, dates),
    ),
    (isInUse ? group : foldedGroup)(
      "3. Indices, credit events, exchange rates",
      others.map((file) => file.inputs),
      note(h("a", { href: linkTo("events") }, "Enter or correct a credit event")),
    ),
    storeForm(market, quotes, [...zones, ...others.map(({ zone }) => zone)]),
  );
  return page(inputs, [
    history.state?.about && outcomePanel(history.state),
    fileResult("Quotes file", quotes, market),
    !quotes &&
      !isInUse &&
      panel(
        "The morning",
        {},
        h(
          "p",
          {},
          "Drop the day's rates and quotes. Each file is kept, and how it was read shows here. ",
          "“Store every name” then builds a curve for each, on the date and the rates in the bar above.",
        ),
      ),
    fileResult("Rate file", rates, market),
    others.map(({ title, dataset, isDaily }) => fileResult(title, dataset, isDaily ? market : {})),
  ]);
}
