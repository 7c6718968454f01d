// The morning: a rate file and a quotes file, how they were read, and a stored curve for every name.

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

function storeForm(market, quotes, zones) {
  const status = h("div", { role: "status" });

  async function store() {
    // The file before it is still the one in use.
    const unread = zones.some((zone) => zone.isOpen()) && "a file above is not read yet; settle it, or cancel it";
    if (unread || !quotes) throw new Refusal([{ field: "", message: unread || "drop a quotes file first" }]);
    const { credit_curves, ...options } = readForm(inputs);
    const assumed = await checkCurrency(market, quotes);
    const history = options.start && historyOf(market.rates, market.date);
    const causes = [
      history && (await gaps(history, quotes.id, options.start, market.date)),
      param("discount_curve.quotes") && "The deposits and swaps that are typed above are not stored, and so not used.",
    ];
    const discount_curve = await ratesToStoreOn(market, "every name", { causes, start: options.start });
    if (!discount_curve) return;
    const curves = { ...credit_curves, dataset: quotes.id };
    const body = { ...options, valuation_date: market.date, discount_curve, credit_curves: curves };
    const { items, ...reply } = await send({ path: "/v1/calibrations/batch", body }).catch(asOutcome);
    const about = {
      name: fileName(quotes),
      date: [options.start, market.date].filter(Boolean).join(" to "),
      rates: history
        ? { ...market.rates, text: `each day's rates from ${fileName(datasetOf(history))}` }
        : market.rates,
    };
    const outcome = {
      about,
      errors: reply.errors,
      warnings: [...assumed, ...reply.warnings],
      stored: items.length,
      doubtful: items.filter(({ warnings }) => warnings.length),
    };
    // The curves now carry these rates, and other days keep theirs.
    go(items.length ? { rates: undefined, rate: undefined } : {}, "morning", outcome);
  }

  const again = market.stored?.valuation_date === market.date;
  const inputs = form(
    group(
      "3. Curves",
      share("credit_curves.default_recovery", "", { blank: "the file's" }),
      foldedGroup(
        "More options",
        choice("best_effort", REMEDIES, { label: "If a quote cannot fit", blank: "Leave the name out" }),
        choice("credit_curves.model", MODELS),
        day("start", "", { label: "Every day from", blank: "only this day" }),
      ),
      actions(button("Store every name", () => report(status, store, inputs), true)),
      again &&
        note(`This day has ${counted(market.stored.names, "name")} already. A name stored again takes the new curve.`),
      status,
    ),
  );
  return inputs;
}

function outcomePanel({ about, stored, errors: all, warnings, doubtful }) {
  const errors = all.filter(({ code }) => code !== "currency_mismatch");
  const foreign = all.length - errors.length;
  const failed = errors.length ? `${errors.length.toLocaleString("en-US")} failed` : "none failed";
  const days = new Set(errors.map((error) => error.valuation_date)).size;
  return panel(
    "Stored",
    about,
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
      doubtful.map((each) => ({ ...each, name: `${each.name} of ${each.valuation_date}` })),
      "name",
    ),
  );
}

/** How a file was read, with its rows of the market's date. */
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
    storeForm(market, quotes, zones),
  );
  return page(inputs, [
    history.state?.about && outcomePanel(history.state),
    fileResult("Quotes file", quotes, market),
    !quotes &&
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
  ]);
}
