// The CDS calculator: from one quote by the standard model, or from a whole curve.

import { barsOf, chartSet, seriesOf } from "../lib/charts.js";
import { group, note, page, row } from "../lib/dom.js";
import { amount, choice, decimal, form, linked, number, readForm, text, when } from "../lib/form.js";
import { marketEditors, sideField } from "../lib/market.js";
import { Result } from "../lib/result.js";
import { RISK, withRiskIfPossible } from "../lib/risk.js";
import { figures, table } from "../lib/table.js";

const FLOWS = [
  "payment_date", "payment_years", "amount", "pv", "days", "accrual_start", "accrual_end", "discount_factor",
  "risky_discount_factor",
];

function show(reply, chart) {
  const { currency, cashflows, risk } = reply;
  const paid = cashflows.some((flow) => flow.payment_date) ? "payment_date" : "payment_years";
  const flows = Object.entries({ amount: "Amount", pv: "PV" })
    .map(([key, name]) => seriesOf(cashflows, paid, key, { name, style: "bars" }));
  return [
    row(
      figures("Settlement", reply, [
        "principal", "accrued", { path: "cash_amount", strong: true }, "accrued_days", "accrual_start",
        "cash_settlement_date", "maturity",
      ]),
      figures("Valuation", reply, [
        "quoted_spread_bp", "par_spread_bp", "points_upfront", "price", "protection_leg", "premium_leg", "pv",
      ]),
      figures("Risk", reply, [...RISK.map((name) => `risk.${name}`), "risky_annuity", "flat_hazard", "fit.rmse_bp"])),
    row(
      chart("Coupons", flows, { y: currency, xType: paid === "payment_date" ? "date" : "linear" }),
      risk.cs01_buckets && chart("CS01 by quote", [barsOf(risk.cs01_buckets)], { y: currency, xType: "category" })),
    table("Cash flows", cashflows, FLOWS, { currency, height: 21 }),
  ];
}

/** @returns {HTMLElement} */
export function cdsPage() {
  const [market, chart] = [marketEditors(), chartSet()];
  const route = choice("route", [["convert", "One quote"], ["price", "A curve"]], { label: "Price from", local: true });
  const quotes = [
    number("quoted_spread_bp", 393.73, { first: true }),
    number("points_upfront", "", { unit: "%" }),
    number("price", "", { unit: "per 100" }),
  ];
  const follow = linked(quotes);
  const inputs = form(
    group("Contract",
      sideField(),
      amount("contract.notional", "10,000,000"),
      text("contract.maturity", "5Y", { unit: "or a date" }),
      number("contract.coupon_bp", 500),
      when(route, "price", text("contract.start", "", { label: "Forward start", blank: "none" }))),
    group("Market", route,
      when(route, "convert", quotes, decimal("recovery", 0.4), note("Type any of the three; the others follow.")),
      market.date),
    when(route, "price", market.credit),
    market.rates);
  const result = new Result("CDS", {
    form: inputs,
    request() {
      const body = readForm(inputs);
      const risk = body.credit_curve ? [...RISK, "cs01_buckets"] : RISK;
      return { path: `/v1/cds/${route.input.value}`, body: { ...body, risk, cashflows: true } };
    },
    load: withRiskIfPossible,
    render(reply) {
      if ("quoted_spread_bp" in reply) follow((path) => reply[path]);
      return show(reply, chart);
    },
  });
  result.update();
  return page(inputs, result.node, market.refresh);
}
