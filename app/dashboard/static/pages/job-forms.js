// The form of each kind of job, and the synthetic files that it can be tried on.

import { respond, send } from "../lib/api.js";
import { foldedGroup, note } from "../lib/dom.js";
import { datasetField } from "../lib/files.js";
import { choice, decimal, list, number, setValue, text, toggle, when } from "../lib/form.js";
import { MODELS, ratesEditor } from "../lib/market.js";
import { datasets, jobs, picker } from "../lib/stored.js";

/**
 * @typedef {object} JobKind
 * @property {string} title
 * @property {string} about
 * @property {() => any[]} fields
 * @property {Record<string, string>} samples the sample file of each dataset field
 * @property {Record<string, string>} [values] what other fields must be to suit the samples
 */

const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday"];
const FILE_KINDS = { yields: "yields", quotes: "cds_quotes", terms: "bonds", prices: "bond_prices", firms: "table" };
const SAMPLE_TENORS = "1Y, 2Y, 3Y, 5Y, 7Y, 10Y";
const SAMPLE_START = "2021-01-06";

const succeeded = (kind) => (job) => job.status === "succeeded" && (!kind || job.kind === kind);
const ratesJob = (kind) => picker("rates_job", jobs, { keep: succeeded(kind), newest: true });
const quotes = (blank) => datasetField("quotes", "cds_quotes", { label: "CDS quotes", blank });
const names = () => list("names", "", { blank: "all" });
const starts = (count) => number("starts", count, { label: "Search starts" });
const seed = () => number("seed", "", { blank: "0" });
const flatRates = () => ratesEditor({ flat: 0.03 });
const bonds = (blank) => [
  datasetField("bonds.terms", "bonds", { label: "Bond terms", blank }),
  datasetField("bonds.prices", "bond_prices", { label: "Bond prices", blank }),
];
const recoveries = () => [
  decimal("recovery", "", { blank: "the file's" }), decimal("default_recovery", "", { blank: "none" }),
];
const dates = () => [
  text("start", "", { blank: "first date" }),
  text("end", "", { blank: "last date" }),
  number("max_stale_days", "", { blank: "7", unit: "days" }),
];
const weekday = () => choice("weekday", WEEKDAYS, { blank: "every date" });
const more = (...fields) => foldedGroup("More options", fields);
const rateFields = (...own) => [
  datasetField("yields", "yields", {}), list("tenors", SAMPLE_TENORS), own, starts(4),
  more(dates(), weekday(), text("currency", "", { blank: "none" }), seed()),
];
const dailyFields = () => [quotes(), text("start"), text("reference_tenor", "5Y"), choice("model", MODELS)];
const bondSamples = (study) => ({
  quotes: `${study}-quotes`, "bonds.terms": `${study}-terms`, "bonds.prices": `${study}-prices`,
});

function regressionFields() {
  const source = choice("source", [["dataset", "A table file"], ["job", "A job's table"]], { local: true });
  return [
    source,
    when(source, "dataset", datasetField("data.dataset", "table", { label: "Table" })),
    when(source, "job", picker("data.job", jobs, { keep: succeeded(), newest: true }), text("data.table", "states")),
    text("data.entity", "name", { label: "Entity column", blank: "none" }),
    text("data.time", "date", { label: "Time column", blank: "none" }),
    text("dependent"),
    list("regressors", "", { parse: (typed) => typed.split(",").map(regressor) }),
    note("A lag is written hazard(-1)."),
    choice("effects", ["none", "fixed", "two_way", "random"]),
    choice("errors", ["classical", "robust", "clustered", "newey_west"]),
  ];
}

function regressor(typed) {
  const [, column, lag] = typed.trim().match(/^(.+?) *\(-(\d+)\)$/) ?? [];
  return column ? { column, lag: Number(lag) } : typed.trim();
}

function backtestFields() {
  const convexity = choice("convexity", ["none", "approximate", "exact", "lognormal"]);
  return [
    dailyFields(), text("end", "", { label: "Last entry", blank: "one entry day" }), text("maturity", "5Y"),
    convexity, when(convexity, "lognormal", decimal("spread_volatility", 0.5)),
    more(choice("schedule", ["standard", "idealized"]), number("cap_bp", "", { blank: "none" }), names(), recoveries()),
    flatRates(),
  ];
}

/** @type {Record<string, JobKind>} */
export const KINDS = {
  cir_rates: {
    title: "CIR rate factors",
    about: "Square-root factors of the short rate, by Kalman filter on a history of yields.",
    fields: () => rateFields(choice("factors", ["2", "1", "3"], { parse: Number })),
    samples: { yields: "cir-yields" },
    values: { tenors: SAMPLE_TENORS },
  },
  multi_cir_hazard: {
    title: "Hazard and risk premia",
    about: "Each issuer's multi-factor CIR hazard. Run “CIR rate factors” first. Only the likelihood gives premia.",
    fields: () => [
      ratesJob("cir_rates"), quotes(), bonds("None"), choice("objective", ["likelihood", "errors"]), starts(2),
      more(text("exact_tenor", "5Y"), list("error_tenors", "1Y, 3Y, 10Y"),
        toggle("allow_negative_distress", true, { label: "Allow negative distress" }),
        names(), dates(), recoveries(), seed()),
    ],
    samples: bondSamples("cir"),
  },
  default_and_liquidity: {
    title: "Default and liquidity",
    about: "An intensity and a liquidity spread, fitted to each issuer's CDS and bonds together.",
    fields: () => [
      quotes(), bonds(), text("tenor", "5Y"), starts(4), more(names(), dates(), weekday(), recoveries(), seed()),
      flatRates(),
    ],
    samples: bondSamples("liquidity"),
  },
  vasicek_rates: {
    title: "Vasicek short rate",
    about: "One Gaussian short rate, by Kalman filter on a history of yields.",
    fields: rateFields,
    samples: { yields: "leverage-yields" },
    values: { tenors: SAMPLE_TENORS },
  },
  leverage_models: {
    title: "Leverage models",
    about: "Two models fitted to each firm's bonds, compared on CDS spreads. Run “Vasicek short rate” first.",
    fields: () => [
      ratesJob("vasicek_rates"), datasetField("firms.dataset", "table", { label: "Firms" }),
      note("Columns: date, name, leverage, equity."), bonds(), quotes("None"),
      more(text("tenor", "5Y"), decimal("recovery", 0.5), choice("recovery_of", ["treasury", "par"]), names(), dates()),
    ],
    samples: { ...bondSamples("leverage"), "firms.dataset": "leverage-firms" },
  },
  cmcds_backtest: {
    title: "CMCDS backtest",
    about: "Receives the floating premium and pays the fixed one, on each name's history.",
    fields: backtestFields,
    samples: { quotes: "history-quotes" },
    values: { start: SAMPLE_START, end: "2021-04-06" },
  },
  forward_unbiasedness: {
    title: "Forward unbiasedness",
    about: "Panel unit-root tests of each quarter's forward spread against the next quarter's quote.",
    fields: () => [
      dailyFields(), number("quarters", 20), more(number("draws", 2000), names(), recoveries(), seed()), flatRates(),
    ],
    samples: { quotes: "history-quotes" },
    values: { start: SAMPLE_START },
  },
  regression: {
    title: "Regression",
    about: "One column of a file or of a job's table on others.",
    fields: regressionFields,
    samples: { "data.dataset": "leverage-firms" },
    values: { source: "dataset", dependent: "equity", regressors: "leverage" },
  },
};

/** Uploads a sample file, unless the service has it already. */
async function sampleDataset(sample) {
  const [name, kind] = [`synthetic ${sample}`, FILE_KINDS[sample.split("-")[1]]];
  const { items } = await send({ path: "/v1/datasets", query: { name, kind, limit: 1 } });
  if (items.length) return items[0];
  const file = await (await respond({ path: `/dashboard/samples/${sample}.csv` })).text();
  const compounding = kind === "yields" ? "continuous" : null;
  return send({ path: "/v1/datasets", query: { kind, name, compounding }, file });
}

/**
 * Fills a kind's form with its synthetic files.
 * @type {(kind: JobKind, form: HTMLElement) => Promise<void>}
 */
export async function useSamples({ samples, values }, form) {
  const set = (path, value) => setValue({ input: form.querySelector(`[data-field="${path}"]`) }, value);
  for (const [path, sample] of Object.entries(samples)) {
    const dataset = await sampleDataset(sample);
    datasets.add(dataset);
    set(path, dataset.id);
  }
  for (const [path, value] of Object.entries(values ?? {})) set(path, value);
}
