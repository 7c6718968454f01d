// The one market that all pages share: a date and its rates, from the address and the store.

import { param } from "../lib/address.js";
import { Refusal, send } from "../lib/api.js";
import { READS } from "../lib/fields.js";
import { parseCurrency, parseDate, today } from "../lib/parse.js";
import { faultsOf } from "../lib/result.js";
import { chosenRates, ratesOf } from "./rates.js";
import { datasetOf, searchNames } from "./stored.js";

/**
 * @typedef {object} Market
 * @property {string} date
 * @property {import("./rates.js").Rates} rates for whatever is not stored with rates of its own
 * @property {boolean} overrides whether the user chose the rates, which then serve stored curves too
 * @property {string[]} doubts of the rates on this date
 * @property {import("../lib/api.js").FieldError[]} faults why the rates cannot serve this date
 * @property {string} [currency] of the rates, if they name one
 * @property {number} [fiveYears] the continuous zero rate
 * @property {string} [latest] the last stored day
 * @property {string} [earlier] the stored day before this one
 * @property {{valuation_date: string, names: number, record: any, rates: any}} [stored] the last day
 * @property {string} [name] the first that is stored
 */

const marketDays = async (end, currency) =>
  (await send({ path: "/v1/market-days", query: { end, currency, limit: 1 } })).items;
const dayBefore = (date) => new Date(Date.parse(date) - 1).toISOString().slice(0, 10);

/** A link may have been cut short or edited. */
function fromAddress(key, parse) {
  try {
    if (!param(key)) throw new SyntaxError("type it in the bar above");
    return parse(param(key));
  } catch (error) {
    throw new Refusal([{ field: key, message: error.message, typed: true }]);
  }
}

async function storedDay(date, currency) {
  const inCurrency = currency ? await marketDays(date, currency) : [];
  const same = inCurrency.length ? inCurrency : await marketDays(date);
  const [chosen] = same;
  if (!chosen) return undefined;
  const record = await send({ path: `/v1/calibrations/${chosen.calibration_id}` });
  const rates = await ratesOf(record);
  return { ...chosen, names: same.reduce((sum, { names }) => sum + names, 0), record, rates };
}

/**
 * Builds the rates under a name that cannot default.
 * @type {(date: string, rates: import("./rates.js").Rates) => Promise<Partial<Market>>}
 */
export async function tryRates(date, { spec, date: quoted = date }) {
  const credit_curve = { model: "flat_hazard", recovery: 0, parameters: { hazard: 0 } };
  const body = { valuation_date: date, discount_curve: spec, credit_curve, at: [5] };
  try {
    const { points, currency, warnings } = await send({ path: "/v1/credit-curves/evaluate", body });
    const stale = quoted === date ? [] : [`the rates are stale: they are of ${quoted}`];
    return {
      fiveYears: -Math.log(points[0].discount_factor) / 5,
      currency,
      doubts: [...stale, ...warnings],
      faults: [],
    };
  } catch (error) {
    return { doubts: [], faults: faultsOf(error) };
  }
}

/** The last stored day's rates, unless the file that they came from reaches this later day. */
function carried({ rates, valuation_date }, date) {
  const { dataset, currency } = rates.file ?? {};
  const hasLater = valuation_date < date && datasetOf(dataset)?.last_date >= date;
  return hasLater ? chosenRates(`file:${dataset}`, undefined, currency) : rates;
}

/** @type {() => Promise<Market>} */
export async function openMarket() {
  const latest = (await marketDays())[0]?.valuation_date;
  const date = param("date") ? fromAddress("date", parseDate) : (latest ?? today());
  const [source, currency] = [param("rates"), param("currency") ? fromAddress("currency", parseCurrency) : undefined];
  const [stored, [earlier], [first]] = await Promise.all([
    storedDay(date, currency),
    marketDays(dayBefore(date)),
    searchNames("", date),
  ]);
  if (source && !/^(flat|file:.+|curve:.+)$/s.test(source))
    throw new Refusal([{ field: "rates", message: "choose them above" }]);
  const rate = source === "flat" ? fromAddress("rate", READS.rate.parse) : undefined;
  const rates =
    !source && stored?.rates.spec ? carried(stored, date) : chosenRates(source ?? "example", rate, currency);
  const known = { latest, earlier: earlier?.valuation_date, stored, name: first?.name };
  const tried = await tryRates(date, rates);
  if (currency && currency !== tried.currency && !tried.faults.length) {
    tried.doubts.push(`these rates are not in ${currency}; choose some that are, or clear the currency`);
  }
  return { date, rates, overrides: Boolean(source), ...known, ...tried };
}

/**
 * A call on the market's date and rates, headed by `name`.
 * @type {(market: Market, path: string, body: object, name?: string) => import("../lib/result.js").Call}
 */
export function onMarket({ date, rates }, path, body, name) {
  const warnings = rates.date && rates.date !== date ? [`the rates are stale: they are of ${rates.date}`] : [];
  const whole = { valuation_date: date, discount_curve: rates.spec, ...body };
  return { path, body: whole, about: { name, date, rates, warnings } };
}

/**
 * The heading's rates where many stored curves each bring their own.
 * @type {(market: Market) => {text: string, mark?: string}}
 */
export function storedRates({ stored }) {
  const such = stored ? `, such as ${stored.rates.text}` : "";
  return { text: `each curve's stored rates${such}`, mark: stored?.rates.mark };
}

/**
 * The same as `onMarket` for what is stored with its rates, which it keeps unless the user has chosen others.
 * @type {(market: Market, path: string, body: object, name: string, own: object) => import("../lib/result.js").Call}
 */
export function onStored(market, path, body, name, own) {
  if (market.overrides) return onMarket(market, path, body, name);
  return { path, body: { valuation_date: market.date, ...body }, about: { name, date: market.date, rates: own } };
}
