// Where rates come from: the choices, and for each its `discount_curve` and its description.

import { send } from "../lib/api.js";
import { tidy } from "../lib/parse.js";
import { datasetChoice, datasetOf, datasetsOf, fileName, stock } from "./stored.js";

/**
 * @typedef {object} Rates
 * @property {object} spec the `discount_curve` of a request
 * @property {string} text
 * @property {string} [mark] `synthetic`, `example` or `estimated`, for rates of no market
 * @property {string} [name] of where a copy came from, and `file` is that as a `discount_curve` if it is still there
 * @property {object} [file]
 * @property {string} [date] of their quotes, where a request would not say so
 */

export const EXAMPLE_NAME = "example rates";
const EXAMPLE_RATE = 0.04;
const KINDS = {
  zero_rates: "zero rates",
  par_yields: "par yields",
  discount_factors: "discount factors",
  svensson: "Svensson curve",
};

/** @type {(name?: string) => string | undefined} */
export function markOf(name = "") {
  const job = stock.jobs.find(({ id, kind }) => name === `${kind} ${id.slice(0, 8)}`);
  if (job) return markOf(datasetOf(job.request.yields)?.name ?? job.request.yields) ?? "estimated";
  return name === EXAMPLE_NAME ? "example" : name.match(/^synthetic\b/i)?.[0].toLowerCase();
}

const kindOf = ({ type, rate, convention }) =>
  type === "flat" ? `flat ${tidy(rate * 100)}%` : (KINDS[type] ?? convention);
const described = (currency, ...words) =>
  [currency, ...words]
    .filter(Boolean)
    .join(" ")
    .replace(/^(\w{3}) \1-/, "$1-");

/** @type {() => import("../lib/fields.js").Choice[]} */
export const rateChoices = () => [
  ["flat", "A flat rate"],
  ...datasetsOf("yields", "discount_curve")
    .map(datasetChoice)
    .map(([id, label]) => [`file:${id}`, label]),
  ...stock.discountCurves
    .filter(({ id, name }) => !datasetOf(id) && name !== EXAMPLE_NAME)
    .map(({ name, valuation_date }) => [`curve:${name}`, `${name} · stored ${valuation_date}`]),
];

/**
 * @param {string} source one of `rateChoices`, or `example`
 * @param {number} [rate] for `flat`
 * @param {string} [currency] for those that have none of their own
 * @returns {Rates}
 */
export function chosenRates(source, rate, currency) {
  const [, kind, key] = source.match(/^(\w*):?(.*)$/s);
  if (kind === "curve") return { spec: { name: key }, text: `the stored curve ${key}`, mark: markOf(key) };
  if (kind === "file") {
    const [dataset, spec] = [datasetOf(key), { dataset: key, currency }];
    const { discount_curve, convention = discount_curve?.convention, compounding } = dataset?.read_as ?? {};
    const what = convention ?? { par: "par yields", svensson: KINDS.svensson }[compounding] ?? KINDS.zero_rates;
    return { spec, text: described(currency, what, "from", fileName(dataset)), mark: markOf(dataset?.name) };
  }
  const spec = { type: "flat", rate: kind === "flat" ? rate : EXAMPLE_RATE, currency };
  return { spec, text: described(currency, kindOf(spec)), mark: kind === "flat" ? undefined : "example" };
}

/**
 * Those that a calibration was stored on.
 * @type {(record: any) => Promise<Rates>}
 */
export async function ratesOf({ inputs, currency, origin = {}, discount_curve_id: id, valuation_date, warnings }) {
  if (!inputs.discount_curve) return { text: "the model's own rates" };
  // The curve may have been pruned since; the calibration keeps its copy.
  const curve = id && (await send({ path: `/v1/discount-curves/${id}` }).catch(() => undefined));
  const name = curve?.name ?? (origin.rates_dataset && fileName(datasetOf(origin.rates_dataset)));
  // A file's yields may be up to a week older than the curve that was built on them.
  const older = warnings.join().match(/yields are stale: they are of ([\d-]+)/)?.[1];
  const date = curve?.valuation_date ?? older ?? valuation_date;
  const text = described(
    currency,
    kindOf(inputs.discount_curve),
    `of ${date}`,
    name && name !== inputs.discount_curve.convention && `from ${name}`,
  );
  if (curve) return { spec: { id }, text, mark: markOf(name) };
  const file = datasetOf(origin.rates_dataset) && { dataset: origin.rates_dataset, currency };
  return { spec: inputs.discount_curve, text, mark: markOf(name), date, name, file };
}
