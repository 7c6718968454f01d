// A book's P&L from an earlier day to the market's, in its parts.

import { foldedGroup, group, note, row } from "../lib/dom.js";
import { day } from "../lib/fields.js";
import { labelOf } from "../lib/format.js";
import { column, grid } from "../lib/grid.js";
import { figures, table } from "../lib/table.js";
import { byTag, currencyOf, largest, nameColumn, titled, totalsOf, tradesWithCurrency } from "./book-tables.js";

const PARTS = ["carry", "time", "rates", "recovery", "spreads", "default"];
// Elsewhere a recovery is a percentage, so these go by the style of `pnl`.
const asMoney = (key) => ({ path: key, styled: "pnl" });
const COLUMNS = [{ path: "pnl", strong: true }, ...PARTS.map(asMoney)];
const LEVELS = ["start_cash_amount", "end_cash_amount", "cash_received", "since_trade"].map(asMoney);

const fields = ({ date, earlier }) =>
  group(
    "P&L",
    day("start.valuation_date", earlier ?? "", { label: "From", key: "from" }),
    note("It runs to the market's date."),
    foldedGroup(
      `Bonds' closing prices of ${date}`,
      grid("marks", [column("id", "Trade"), column("clean_price", "Clean price", "price")], [], `marks_of_${date}`),
      note("A bond without one keeps the spread that it had at the start."),
    ),
  );

function finish({ body: { trades, group_by, reporting_currency, start, marks = [], ...day }, about, ...call }) {
  const prices = Object.fromEntries(marks.map(({ id, clean_price }) => [id, { market: { clean_price } }]));
  const body = { trades, group_by, reporting_currency, start: { ...day, ...start }, end: { ...day, marks: prices } };
  const rates = day.discount_curve ? about.rates : { ...about.rates, text: "each day's stored rates" };
  // Rates that were copied from one day's curves cannot move.
  const held = day.discount_curve && about.rates.date ? [`both days take the rates of ${about.rates.date}`] : [];
  const date = `${start.valuation_date} to ${day.valuation_date}`;
  return { ...call, body, about: { ...about, date, rates, warnings: [...(about.warnings ?? []), ...held] } };
}

function showCurrency(total, reply, chart) {
  const parts = total.isReporting ? [...PARTS, "fx"] : PARTS;
  const steps = { x: [...parts, "pnl"].map(labelOf), y: [...parts, "pnl"].map((key) => total[key]), style: "steps" };
  return row(
    figures(titled("P&L", total), total, [...parts.map(asMoney), COLUMNS[0], ...LEVELS, "trades"]),
    chart(titled("In its parts", total), [steps], { y: total.currency, xType: "category" }),
    largest(chart, "Largest P&L", reply, total, ({ pnl }) => pnl),
  );
}

function show(reply, chart, body) {
  const { currency, column: own } = currencyOf(reply);
  return [
    totalsOf(reply).map((total) => showCurrency(total, reply, chart)),
    byTag(reply, body, COLUMNS),
    table("Trades", tradesWithCurrency(reply), ["id", nameColumn(body), ...own, ...COLUMNS, ...LEVELS], { currency }),
    table("By name", reply.curves, [nameColumn(body), ...own, "trades", ...COLUMNS], { currency, height: 8 }),
  ];
}

/** @type {import("./book.js").BookView} */
export const pnlView = { title: "P&L", path: "/v1/books/pnl", grouped: true, fields, finish, show };
