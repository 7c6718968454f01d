// How each field of a reply is labelled and written.

/** @typedef {{label: string, unit: string, text: (value: any) => string}} Style */

function fixed(digits, scale = 1) {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  const format = new Intl.NumberFormat("en-US", options);
  return (value) => format.format(value * scale);
}

const [whole, twoPlaces, fourPlaces] = [0, 2, 4].map((digits) => fixed(digits));

function general(value) {
  if (Number.isInteger(value)) return whole(value);
  if (Math.abs(value) < 1e-3) return value.toExponential(2);
  return Math.abs(value) < 1000 ? fourPlaces(value) : twoPlaces(value);
}

const MONEY = Symbol("the currency");
const KINDS = [
  [/(^|\.)(principal|accrued|cash_amount|pv|amount|pnl|(net_)?notional|\w+_leg)$|^risk\./, MONEY, twoPlaces],
  [/(^var|expected_shortfall|upfront_paid|unwind_received|pending_default_payment)$/, MONEY, twoPlaces],
  [/_bp$/, "bp", twoPlaces],
  [
    /(yield|yield_to_worst|rate|hazard|recovery|share|share_positive|survival|mape|(^|\.)volatility)$/,
    "%",
    fixed(4, 100),
  ],
  [/points_upfront$/, "%", fourPlaces],
  [/(^|clean_|dirty_|strike_|forward_|even_|\.)price$|dv01$|recovery_value$|cheap_points$/, "per 100", fourPlaces],
  [/(years|years_to_maturity|duration|duration_to_worst|annuity|year_fraction)$/, "years", fourPlaces],
  [/p_value$/, "", fourPlaces],
  [/discount_factor$/, "", fixed(6)],
];
const LABELS = {
  pv: "PV",
  pnl: "P&L",
  cs01: "CS01",
  ir01: "IR01",
  dv01: "DV01",
  id: "ID",
  fx: "FX",
  fx_rates: "Exchange rates",
  recovery01: "Recovery 1 point",
  cash_settlement_date: "Cash settlement",
  years_to_maturity: "Term",
  years: "Term",
  payment_years: "Paid in",
  z_spread_bp: "Z-spread",
  r_squared: "R²",
  p_value: "p-value",
  t_ratio: "t-ratio",
  valuation_date: "Date",
  discount_curve: "Rates",
  credit_curves: "Curves",
  best_effort: "If a quote cannot fit",
  group_by: "Totals by",
};
const CAPITALS = /\b(cds|cmcds|cs01|cir|rmse|mae|mape|aic|id|pnl)\b/g;

/** @type {(key: string) => string} */
export function labelOf(key) {
  if (Object.hasOwn(LABELS, key)) return LABELS[key];
  const words = key
    .replace(/_bp$/, "")
    .replaceAll(/[_.]/g, " ")
    .replace(CAPITALS, (word) => word.toUpperCase());
  return words.charAt(0).toUpperCase() + words.slice(1).replace("PNL", "P&L");
}

/**
 * The unit follows from the field's name, as it does in the API.
 * @type {(path: string, currency?: string) => Style}
 */
export function styleOf(path, currency = "") {
  const [, unit, number] = KINDS.find(([pattern]) => pattern.test(path)) ?? [null, "", general];
  const text = (value) => {
    if (typeof value === "number") return number(value);
    if (typeof value === "boolean") return value ? "yes" : "no";
    return Array.isArray(value) ? value.join(", ") : String(value ?? "");
  };
  return { label: labelOf(path.split(".").at(-1)), unit: unit === MONEY ? currency : unit, text };
}

/** @type {(object: any, path: string) => any} */
export const valueAt = (object, path) => object[path] ?? path.split(".").reduce((part, key) => part?.[key], object);

/**
 * Nested fields as one level, keyed by their paths.
 * @type {(object: object, prefix?: string) => Record<string, any>}
 */
export function flatten(object, prefix = "") {
  const isNested = (value) => value && typeof value === "object" && (!Array.isArray(value) || isNested(value[0]));
  return Object.fromEntries(
    Object.entries(object).flatMap(([key, value]) =>
      isNested(value) ? Object.entries(flatten(value, `${prefix}${key}.`)) : [[prefix + key, value]],
    ),
  );
}

/** @type {(value?: number) => string} */
export const signed = (value) => (value === undefined ? "" : `${value >= 0.005 ? "+" : ""}${twoPlaces(value)}`);

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(timestamp: string) => string} */
export const minuteOf = (timestamp) => timestamp.slice(0, 16).replace("T", " ");
