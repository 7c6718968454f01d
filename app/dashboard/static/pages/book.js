// A book of trades: totals, risk, scenarios, and the rows that could not be valued.

import { barsOf, chartSet, seriesOf } from "../lib/charts.js";
import { group, note, page, row } from "../lib/dom.js";
import { SYNTHETIC_CURVES, SYNTHETIC_TRADES } from "../lib/examples.js";
import { datasetField } from "../lib/files.js";
import { choice, decimal, form, readForm, setValue, text, toggle, when } from "../lib/form.js";
import { labelOf } from "../lib/format.js";
import { grid } from "../lib/grid.js";
import { MODELS, dateEditor, numberColumn, ratesEditor } from "../lib/market.js";
import { Result, warningsByName } from "../lib/result.js";
import { RISK } from "../lib/risk.js";
import { datasets } from "../lib/stored.js";
import { figures, table } from "../lib/table.js";

const MONEY = ["principal", "accrued", { path: "cash_amount", strong: true }, "pv"];
const RISKS = RISK.map((name) => `risk.${name}`);
const MOST_EXPOSURES = 10;
const SCENARIOS = [
  { name: "wider", spread_shift_bp: 50 },
  { name: "tighter", spread_multiple: 0.8 },
  { name: "rates up", rate_shift_bp: 100 },
];

function scenarioGrid() {
  const optional = (key, label, blank) => ({ ...numberColumn(key, label), blank });
  return grid("scenarios", [
    { key: "name", label: "Name", broad: true },
    optional("spread_multiple", "Spread times", "1"),
    optional("spread_shift_bp", "Spread +bp", "0"),
    optional("rate_shift_bp", "Rates +bp", "0"),
    { key: "defaults.0", label: "Name in default", blank: "none", broad: true },
  ], SCENARIOS);
}

/** Money is never added across currencies, so each has its own totals and charts. */
function showCurrency(total, reply, chart) {
  const { currency } = total;
  const titled = (title) => (currency ? `${title}, ${currency}` : title);
  const measure = RISK.find((name) => name in total.risk);
  const exposures = reply.curves.filter((curve) => curve.currency === currency)
    .map((curve) => ({ name: curve.curve, size: curve.risk[measure] ?? curve.pv }))
    .sort((a, b) => Math.abs(b.size) - Math.abs(a.size)).slice(0, MOST_EXPOSURES);
  const scenarios = (reply.scenarios ?? []).map(({ name, totals }) =>
    ({ name, ...totals.find((each) => each.currency === currency) }));
  const axes = { y: currency, xType: "category" };
  return [
    row(
      figures(titled("Totals"), total, ["trades", ...MONEY]),
      figures(titled("Risk"), total, RISKS),
      table(titled("Scenarios"), scenarios, ["name", "pnl", "trades"], { currency })),
    row(
      chart(titled("CS01 by bucket"), [barsOf(total.risk.cs01_buckets ?? {})], axes),
      chart(titled(`Largest exposures by ${labelOf(measure ?? "pv")}`),
        [seriesOf(exposures, "name", "size", { style: "bars" })], axes)),
  ];
}

function show(reply, chart) {
  const currency = reply.totals.length === 1 ? reply.totals[0].currency : "";
  const scenarios = reply.scenarios ?? [];
  const moves = scenarios.map(({ name }) =>
    ({ path: "pnl", label: name, value: (item) => item.scenarios?.[name] }));
  const unmoved = scenarios.flatMap(({ name, errors }) => errors.map((error) => ({ scenario: name, ...error })));
  return [
    warningsByName(reply.curves, "curve"),
    reply.totals.map((total) => showCurrency(total, reply, chart)),
    table("Rows that failed", reply.errors, ["id", "field", "message"], { height: 6 }),
    table("Curves left out of a scenario", unmoved, ["scenario", "curve", "message"], { height: 6 }),
    table("Trades", reply.trades, ["id", "curve", "par_spread_bp", ...MONEY, ...RISKS, ...moves], { currency }),
    table("By curve", reply.curves, ["curve", "trades", ...MONEY, ...RISKS, ...moves], { currency, height: 8 }),
  ];
}

/** @returns {HTMLElement} */
export function bookPage() {
  const [date, chart] = [dateEditor(), chartSet()];
  const blank = "Synthetic example";
  const quotes = datasetField("credit_curves.dataset", "cds_quotes", { label: "CDS quotes", blank });
  const measure = (name, on) => toggle(`measures.${name}`, on);
  quotes.input.addEventListener("input", () => {
    const last = datasets.find(quotes.input.value)?.last_date;
    if (last) setValue(date, last);
  });
  const inputs = form(
    group("Book",
      datasetField("trades.dataset", "trades", { label: "Trades", blank, first: true }),
      note("Columns: id, curve, maturity, coupon_bp, notional, side. An upload is stored as a dataset."),
      quotes,
      when(quotes, Boolean,
        choice("credit_curves.model", MODELS),
        text("credit_curves.date", "", { label: "Quotes of", blank: "valuation date" }),
        decimal("credit_curves.default_recovery", "", { blank: "none" }))),
    group("Risk", ["cs01", "cs01_buckets", "ir01", "jump_to_default"].map((name) => measure(name, true)),
      ["recovery01", "theta"].map((name) => measure(name, false))),
    group("Scenarios", scenarioGrid()),
    group("Market", date), ratesEditor({ date }));
  const result = new Result("Book", {
    form: inputs,
    csv: "book.csv",
    request() {
      const { measures, ...body } = readForm(inputs);
      const risk = Object.keys(measures).filter((name) => measures[name]);
      const example = { credit_curves: SYNTHETIC_CURVES, trades: SYNTHETIC_TRADES };
      return { path: "/v1/cds/portfolio", body: { ...example, ...body, risk } };
    },
    render: (reply) => show(reply, chart),
  });
  result.update();
  return page(inputs, result.node, () => datasets.refresh());
}
