// The service's messages name JSON fields and routes. Here they get the words and units of the forms.

import { labelOf } from "./format.js";
import { tidy } from "./parse.js";

// Advice that only a program can take.
const FOR_PROGRAMS = [
  /; see `[\w.]+`/g,
  /; see its `skipped`/g,
  / \(`date` takes[^)]*\)/g,
  /; GET \/v1\S+ lists (them|the names)/g,
  /\. It is a decimal, not percent: .*/g,
  /; rates are decimals.*/g,
];
const PHRASES = {
  "more of `names`": "more names",
  "store one, or give credit_curves": "store it on the Morning page",
  "Markit's rate-curve XML takes kind=discount_curve": "a rate file goes where the rates do",
  "; column=": "; setting column=",
  "; join=": "; setting join=",
  "; see the table `skipped`": "; the table “Skipped” has them",
  "leave this or floating out": "remove the steps, or make the coupon fixed",
  "allow_negative_distress=false": "clearing allow_negative_distress",
  "one of volatility and": "one of `volatility` and",
  "one of price and quoted_spread_bp": "one of a price and a spread",
  "add up to 1, or to `factor`": "add up to 100%, or to `factor`",
  "with lognormal convexity, and only then": "with the lognormal method, and only then",
  "the index needs its family,": "read the file another way, with the index's family:",
  "send one in": "choose rates in",
  "a discount_curve": "rates",
  "the discount curve": "the rate curve",
  "the dataset": "the file",
  "this dataset": "this file",
  "no calibration named": "no curve named",
};
// Only these are reworded, since a name or a header in a message may have underscores too.
const FIELD_WORDS = new RegExp(
  `\\b(${[
    "[a-z_]+_bp",
    "(default|fixed)_recovery",
    "(clean|dirty|strike|final)_price",
    "points_upfront",
    "upfront_paid",
    "unwind_received",
    "(base|quote|reporting)_currency",
    "(valuation|settlement|auction|unwind|issue|trade|first_coupon|last_coupon)_date",
    "(horizon|max_stale|ex_dividend)_days",
    "(discount|credit)_curves?",
    "spread_volatility",
    "participation_rate",
    "reference_tenor",
    "(coupon|current)_rate",
    "best_effort",
    "group_by",
    "jump_to_default",
    "day_count",
    "option_type",
    "settled_loss",
    "trade_factor",
    "knock_out",
    "yield_to_worst",
    "cash_amount",
    "coupon_steps",
    "fit_end",
    "end_of_month",
    "(liquidity|asset)_volatility",
    "risk_(price|premium_share)",
    "nu_bar",
    "initial_hazard",
    "allow_negative_distress",
  ].join("|")})\\b(?!:\\S)`,
  "g",
);
const OPTION =
  /\b(\w*unit|compounding|date_order|decimal|separator|encoding|sheet|header_line|column|ignore|tenor|date|names|join|series|convention|(?:base_|quote_)?currency|family|id|frequency|day_count)=/g;
const RANGE = /(-?\d[-\d.e+]*)( is out of range: it must be [a-z ]+ )([-\d.e+]*\d)/;
const PARTS = { credit_curves: "Credit curve", curve: "Name", dataset: "File" };

/**
 * @param {string} message
 * @param {Record<string, string>} [labels] of the form's fields, by the last part of their paths
 * @param {number} [scale] of the field that it speaks of
 * @returns {string}
 */
export function worded(message, labels = {}, scale = 1) {
  const label = (word) => `“${Object.hasOwn(labels, word) ? labels[word] : labelOf(word)}”`;
  const asTyped = (figure) =>
    tidy(figure * scale).toLocaleString("en-US", { maximumFractionDigits: 9 }) + (scale === 1 ? "" : "%");
  let text = FOR_PROGRAMS.reduce((rest, advice) => rest.replace(advice, ""), message);
  for (const [api, own] of Object.entries(PHRASES)) text = text.replaceAll(api, own);
  text = text.replace(RANGE, (_, given, words, bound) => asTyped(given) + words + asTyped(bound));
  return text
    .replace(/\b(?:add|upload (?:it|the file) with) (?=\w+=)/g, "set ")
    .replace(/(?<=the weights add up to )[\d.]*\d/, (sum) => `${tidy(sum * 100)}%`)
    .replace(/\bAdd (?=\w+=)/g, "Set ")
    .replace(OPTION, (_, option) => `${label(option)} to `)
    .replace(/`(\w+)`/g, (_, word) => label(word))
    .replace(FIELD_WORDS, (word) => label(word));
}

/**
 * For a field that no input stands for.
 * @type {(path: string) => string}
 */
export function labelOfPath(path) {
  const parts = path.split(".");
  const part = parts.find((each) => each === "discount_curve" || each === "credit_curves");
  const last = part ?? parts.findLast((each) => !/^\d+$/.test(each)) ?? "";
  return Object.hasOwn(PARTS, last) ? PARTS[last] : labelOf(last);
}
