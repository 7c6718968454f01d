// What the views of a book share.

import { linkTo } from "../lib/address.js";
import { ranksOf } from "../lib/charts.js";
import { labelOf } from "../lib/format.js";
import { table } from "../lib/table.js";
import { stock } from "../market/stored.js";

const MOST_BARS = 10;

/** @type {(title: string, total: {currency?: string, isReporting?: boolean}) => string} */
export function titled(title, { currency, isReporting }) {
  if (isReporting) return `${title}, all in ${currency}`;
  return currency ? `${title}, ${currency}` : title;
}

/**
 * The totals to show: any total in the reporting currency, marked `isReporting`, and then each currency's.
 * @type {(reply: any) => any[]}
 */
export const totalsOf = ({ totals, reporting_total }) =>
  reporting_total ? [{ ...reporting_total, isReporting: true }, ...totals] : totals;

/**
 * Rows are never converted. With several currencies, each row says its own and the columns say none.
 * @type {(reply: any) => {currency: string, column: string[]}}
 */
export const currencyOf = ({ totals }) =>
  totals.length > 1 ? { currency: "", column: ["currency"] } : { currency: totals[0]?.currency, column: [] };

/** @type {(reply: any) => any[]} */
export function tradesWithCurrency({ trades, curves }) {
  const currencies = new Map(curves.map(({ curve, currency }) => [curve, currency]));
  return trades.map((trade) => ({ ...trade, currency: currencies.get(trade.curve) }));
}

/** @type {(body: any) => import("../lib/table.js").Column} */
export const nameColumn = (body) => ({
  path: "curve",
  label: "Name",
  link: ({ curve: name }) =>
    !body.credit_curves &&
    !body.end?.credit_curves &&
    !stock.indices.some((index) => index.name === name) &&
    linkTo("name", { name }),
});

/** @type {(reply: any, body: any, columns: import("../lib/table.js").Column[]) => HTMLElement | false} */
export function byTag(reply, { group_by: [tag] }, columns) {
  const { currency, column } = currencyOf(reply);
  const first = { path: "group", label: labelOf(tag), value: ({ group }) => group[tag] ?? "(none)" };
  return table(`By ${tag}`, reply.groups, [first, ...column, "trades", ...columns], { currency, height: 8 });
}

/**
 * Bars of the names of one currency whose figure is largest in size. Names have no figures in a reporting currency.
 * @type {(chart: Function, title: string, reply: any, total: any, figure: (curve: any) => number) => Node | false}
 */
export function largest(chart, title, { curves }, total, figure) {
  if (total.isReporting) return false;
  const sizes = curves
    .filter(({ currency }) => currency === total.currency)
    .map((curve) => ({ name: curve.curve, size: figure(curve) ?? 0 }))
    .sort((a, b) => Math.abs(b.size) - Math.abs(a.size))
    .slice(0, MOST_BARS);
  return chart(titled(title, total), [ranksOf(sizes, "name", "size")], { x: total.currency });
}
