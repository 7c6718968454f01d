// The form of each kind of job, and the synthetic files that it can be tried on.

import { foldedGroup, group, note } from "../lib/dom.js";
import { READS, bp, choice, day, list, number, rate, share, text, toggle, when } from "../lib/fields.js";
import { minuteOf } from "../lib/format.js";
import { MODELS } from "../market/credit.js";
import { datasetField } from "../market/files.js";
import { rateChoices } from "../market/rates.js";
import { nameField, namesInFile } from "../market/stored.js";

/**
 * @typedef {object} JobKind
 * @property {string} title
 * @property {string} about
 * @property {(jobs: any[]) => any[]} fields given the jobs that have succeeded
 * @property {Record<string, string>} samples the sample file of each dataset field
 * @property {Record<string, string>} [values] what other fields must be to suit the samples
 */

const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday"];
const SAMPLE_TENORS = "1Y, 2Y, 3Y, 5Y, 7Y, 10Y";
const SAMPLE_START = "2021-01-06";

const FLAT = { job_rates: "flat", job_rate: "3" };

const jobChoice = (path, jobs) => {
  const choices = jobs.map(({ id, kind, created_at }) => [id, `${id.slice(0, 8)} · ${kind} · ${minuteOf(created_at)}`]);
  return choice(path, choices.length ? choices : [["", "None has finished"]], { pinned: true });
};
const ratesJob = (jobs, kind) =>
  jobChoice(
    "rates_job",
    jobs.filter((job) => job.kind === kind),
  );
const quotes = (blank) => datasetField("quotes", "cds_quotes", { label: "CDS quotes", blank });
const chosenQuotes = () => document.querySelector('main [data-field="quotes"]').value;
const names = () => [
  nameField("names", "", {
    ...READS.list,
    label: "Names",
    blank: "all",
    several: true,
    suggest: namesInFile(chosenQuotes),
  }),
  datasetField("attributes.dataset", "table", { label: "Ratings, sectors", blank: "None" }),
];
const starts = (count) => number("starts", count, { label: "Search starts" });
const seed = () => number("seed", "", { blank: "0" });

/** A job runs over many days, so it has rates of its own and no default. */
function historyRates() {
  const source = choice("job_rates", [["", "Choose…"], ...rateChoices()], { label: "Rates" });
  return group("Rates over its days", source, when(source, "flat", rate("job_rate", "", { label: "Continuous rate" })));
}

const bonds = (blank) => [
  datasetField("bonds.terms", "bonds", { label: "Bond terms", blank }),
  datasetField("bonds.prices", "bond_prices", { label: "Bond prices", blank }),
];
const recoveries = () => [
  share("recovery", "", { blank: "the file's" }),
  share("default_recovery", "", { blank: "none" }),
];
const dates = () => [
  day("start", "", { blank: "first date" }),
  day("end", "", { blank: "last date" }),
  number("max_stale_days", "", { blank: "7", unit: "days" }),
];
const weekday = () => choice("weekday", WEEKDAYS, { blank: "every date" });
const more = (...fields) => foldedGroup("More options", fields);
const rateFields = (...own) => [
  datasetField("yields", "yields", {}),
  list("tenors", SAMPLE_TENORS),
  own,
  starts(4),
  more(dates(), weekday(), text("currency", "", { blank: "none" }), seed()),
];
const dailyFields = () => [quotes(), day("start"), text("reference_tenor", "5Y")];
const bondSamples = (study) => ({
  quotes: `${study}-quotes`,
  "bonds.terms": `${study}-terms`,
  "bonds.prices": `${study}-prices`,
});

function regressionFields(jobs) {
  const source = choice(
    "source",
    [
      ["dataset", "A table file"],
      ["job", "A job's table"],
    ],
    { local: true },
  );
  return [
    source,
    when(source, "dataset", datasetField("data.dataset", "table", { label: "Table" })),
    when(source, "job", jobChoice("data.job", jobs), text("data.table", "states")),
    text("data.entity", "name", { label: "Entity column", blank: "none" }),
    text("data.time", "date", { label: "Time column", blank: "none" }),
    text("dependent"),
    list("regressors", "", { parse: (typed) => typed.split(",").map(regressor) }),
    note("A lag is written hazard(-1)."),
    choice("effects", ["none", "fixed", "two_way", "random"]),
    choice("errors", ["classical", "robust", "clustered", "newey_west"]),
    more(text("cluster", "", { blank: "the entity" }), choice("means_by", ["entity", "time"], { blank: "no means" })),
  ];
}

function regressor(typed) {
  const [, column, lag] = typed.trim().match(/^(.+?) *\(-(\d+)\)$/) ?? [];
  return column ? { column, lag: Number(lag) } : typed.trim();
}

function backtestFields() {
  const methods = choice("methods", [["paper", "The paper's four, side by side"]], { blank: "One" });
  const convexity = choice("convexity", ["none", "approximate", "exact", "lognormal"]);
  return [
    dailyFields(),
    day("end", "", { label: "Last entry", blank: "one entry day" }),
    text("maturity", "5Y"),
    methods,
    when(methods, "", choice("model", MODELS), convexity, when(convexity, "lognormal", share("spread_volatility", 50))),
    more(choice("schedule", ["standard", "idealized"]), bp("cap_bp", "", { blank: "none" }), names(), recoveries()),
    historyRates(),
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
    fields: (jobs) => [
      ratesJob(jobs, "cir_rates"),
      quotes(),
      bonds("None"),
      choice("objective", ["likelihood", "errors"]),
      starts(2),
      more(
        text("exact_tenor", "5Y"),
        list("error_tenors", "1Y, 3Y, 10Y"),
        toggle("allow_negative_distress", true, { label: "Allow negative distress" }),
        names(),
        dates(),
        recoveries(),
        seed(),
      ),
    ],
    samples: bondSamples("cir"),
  },
  default_and_liquidity: {
    title: "Default and liquidity",
    about: "An intensity and a liquidity spread, fitted to each issuer's CDS and bonds together.",
    fields: () => [
      quotes(),
      bonds(),
      text("tenor", "5Y"),
      starts(4),
      more(names(), dates(), weekday(), recoveries(), seed()),
      historyRates(),
    ],
    samples: bondSamples("liquidity"),
    values: FLAT,
  },
  vasicek_rates: {
    title: "Vasicek short rate",
    about: "One Gaussian short rate, by Kalman filter on a history of yields.",
    fields: () => rateFields(),
    samples: { yields: "leverage-yields" },
    values: { tenors: SAMPLE_TENORS },
  },
  leverage_models: {
    title: "Leverage models",
    about: "Two models fitted to each firm's bonds, compared on CDS spreads. Run “Vasicek short rate” first.",
    fields: (jobs) => [
      ratesJob(jobs, "vasicek_rates"),
      datasetField("firms.dataset", "table", { label: "Firms" }),
      note("Columns: date, name, leverage, equity."),
      bonds(),
      quotes("None"),
      more(
        text("tenor", "5Y"),
        share("recovery", 50),
        choice("recovery_of", ["treasury", "par"]),
        day("fit_end", "", { label: "Fit up to", blank: "last date" }),
        names(),
        dates(),
      ),
    ],
    samples: { ...bondSamples("leverage"), "firms.dataset": "leverage-firms" },
  },
  cmcds_backtest: {
    title: "CMCDS backtest",
    about: "Receives the floating premium and pays the fixed one, on each name's history.",
    fields: backtestFields,
    samples: { quotes: "history-quotes" },
    values: { ...FLAT, start: SAMPLE_START, end: "2021-04-06" },
  },
  forward_unbiasedness: {
    title: "Forward unbiasedness",
    about: "Panel unit-root tests of each quarter's forward spread against the next quarter's quote.",
    fields: () => [
      dailyFields(),
      choice("model", MODELS),
      number("quarters", 20),
      more(number("draws", 2000), names(), recoveries(), seed()),
      historyRates(),
    ],
    samples: { quotes: "history-quotes" },
    values: { ...FLAT, start: SAMPLE_START },
  },
  regression: {
    title: "Regression",
    about: "One column of a file or of a job's table on others.",
    fields: regressionFields,
    samples: { "data.dataset": "leverage-firms" },
    values: { source: "dataset", dependent: "equity", regressors: "leverage" },
  },
};
