// A book's value: totals, risk, scenarios, and each trade with its terms.

import { barsOf } from "../lib/charts.js";
import { group, row } from "../lib/dom.js";
import { toggle } from "../lib/fields.js";
import { flatten, labelOf } from "../lib/format.js";
import { column, grid } from "../lib/grid.js";
import { RISK } from "../lib/risk.js";
import { figures, leftOut, table } from "../lib/table.js";
import { storedNames } from "../market/stored.js";
import { byTag, currencyOf, largest, nameColumn, titled, totalsOf, tradesWithCurrency } from "./book-tables.js";

const MONEY = ["principal", "accrued", "pending_default_payment", { path: "cash_amount", strong: true }, "pv"];
const RISKS = RISK.map((name) => `risk.${name}`);
const FIRST_MEASURES = ["cs01", "cs01_buckets", "ir01", "jump_to_default"];
const SCENARIOS = [
  ["wider", "", 50, "", ""],
  ["tighter", 0.8, "", "", ""],
  ["rates up", "", "", 100, ""],
];
const MAIN_TERMS = ["side", "notional", "maturity", "coupon_bp", "coupon_rate"];

const fields = () => [
  group(
    "Risk",
    [...new Set([...FIRST_MEASURES, ...RISK])].map((name) => toggle(`measures.${name}`, FIRST_MEASURES.includes(name))),
  ),
  group(
    "Scenarios",
    grid(
      "scenarios",
      [
        column("name", "Name"),
        column("spread_multiple", "Spread times", "number", { blank: "1" }),
        column("spread_shift_bp", "Spread shift", "bp", { blank: "0" }),
        column("rate_shift_bp", "Rate shift", "bp", { blank: "0" }),
        column("defaults.0", "Name in default", undefined, { blank: "none", suggest: storedNames }),
      ],
      SCENARIOS,
    ),
  ),
];

function finish({ body: { measures, ...body }, ...call }) {
  return { ...call, body: { ...body, terms: true, risk: Object.keys(measures).filter((name) => measures[name]) } };
}

function showCurrency(total, reply, chart) {
  const { currency } = total;
  const measure = RISK.find((name) => name in total.risk);
  const scenarios = (reply.scenarios ?? []).map(({ name, totals, reporting_total }) => ({
    name,
    ...(total.isReporting ? reporting_total : totals.find((each) => each.currency === currency)),
  }));
  const worst = total.worst_jump_to_default;
  return [
    row(
      figures(titled("Totals", total), total, ["trades", ...MONEY, "net_notional"]),
      figures(titled("Risk", total), total, [
        ...RISKS,
        { path: "worst_jump_to_default.amount", label: `Worst default: ${worst?.curve}` },
      ]),
      table(titled("Scenarios", total), scenarios, ["name", "pnl", "trades"], { currency }),
    ),
    row(
      chart(titled("CS01 by bucket", total), [barsOf(total.risk.cs01_buckets ?? {})], {
        y: currency,
        xType: "category",
      }),
      largest(chart, `Largest ${labelOf(measure ?? "pv")}`, reply, total, (curve) => curve.risk[measure] ?? curve.pv),
    ),
  ];
}

/** Those that all instruments have come before the figures, and the others after them. */
function termColumns(trades) {
  const paths = new Set(trades.flatMap(({ terms }) => Object.keys(flatten(terms))));
  for (const shown of ["id", "curve", "type", "currency", ...MAIN_TERMS]) paths.delete(shown);
  const type = { path: "type", value: ({ terms }) => terms.type ?? "cds" };
  return [[type, ...MAIN_TERMS.map((path) => `terms.${path}`)], [...paths].map((path) => `terms.${path}`)];
}

function show(reply, chart, body) {
  const [{ currency, column: own }, { scenarios = [] }] = [currencyOf(reply), reply];
  const moves = scenarios.map(({ name }) => ({ path: "pnl", label: name, value: (item) => item.scenarios?.[name] }));
  const unmoved = scenarios.flatMap(({ name, errors }) => errors.map((error) => ({ scenario: name, ...error })));
  const [main, other] = termColumns(reply.trades);
  const totals = ["net_notional", "cash_amount", ...RISKS, ...moves];
  return [
    totalsOf(reply).map((total) => showCurrency(total, reply, chart)),
    leftOut("Names left out of a scenario", unmoved, ["scenario", "curve"]),
    byTag(reply, body, totals),
    table(
      "Trades",
      tradesWithCurrency(reply),
      ["id", nameColumn(body), ...own, ...main, ...MONEY, ...RISKS, "par_spread_bp", ...moves, ...other],
      { currency },
    ),
    table("By name", reply.curves, [nameColumn(body), ...own, "trades", ...totals], { currency, height: 8 }),
  ];
}

/** @type {import("./book.js").BookView} */
export const valueView = { title: "Value", path: "/v1/books/value", grouped: true, fields, finish, show };
