// The CDS calculator: from one quote by the standard model, or from a whole curve.

import { barsOf, chartSet, seriesOf } from "../lib/charts.js";
import { foldedGroup, group, note, page, row } from "../lib/dom.js";
import { amount, bp, choice, day, maturity, number, price, share, toggle, when } from "../lib/fields.js";
import { form, linked, readForm } from "../lib/form.js";
import { parsePoints } from "../lib/parse.js";
import { Result } from "../lib/result.js";
import { RISK, withRiskIfPossible } from "../lib/risk.js";
import { figures, table } from "../lib/table.js";
import { creditEditor, onCurve, scheduleFields, sideField } from "../market/credit.js";
import { onMarket } from "../market/market.js";

export const SETTLEMENT = [
  "principal",
  "accrued",
  { path: "cash_amount", strong: true },
  "accrued_days",
  "accrual_start",
  "cash_settlement_date",
  "maturity",
];
const FLOWS = [
  "payment_date",
  "payment_years",
  "amount",
  "pv",
  "days",
  "accrual_start",
  "accrual_end",
  "discount_factor",
  "risky_discount_factor",
];

function show(reply, chart) {
  const { currency, cashflows, risk } = reply;
  const paid = cashflows.some((flow) => flow.payment_date) ? "payment_date" : "payment_years";
  const flows = Object.entries({ amount: "Amount", pv: "PV" }).map(([key, name]) =>
    seriesOf(cashflows, paid, key, { name, style: "bars" }),
  );
  return [
    row(
      figures("Settlement", reply, SETTLEMENT),
      figures("Valuation", reply, [
        "quoted_spread_bp",
        "par_spread_bp",
        "points_upfront",
        "price",
        "protection_leg",
        "premium_leg",
        "pv",
      ]),
      figures("Risk", reply, [...RISK.map((name) => `risk.${name}`), "risky_annuity", "flat_hazard", "fit.rmse_bp"]),
    ),
    row(
      chart("Coupons", flows, { y: currency, xType: paid === "payment_date" ? "date" : "linear" }),
      risk.cs01_buckets && chart("CS01 by quote", [barsOf(risk.cs01_buckets)], { y: currency, xType: "category" }),
    ),
    table("Cash flows", cashflows, FLOWS, { currency, height: 21 }),
  ];
}

const otherTerms = () =>
  foldedGroup(
    "Other terms",
    share("contract.fixed_recovery", "", { blank: "the auction's" }),
    choice("contract.frequency", ["1", "2", "4", "12"], { blank: "standard", parse: Number, unit: "a year" }),
    day("contract.accrual_start", "", { blank: "standard" }),
    toggle("contract.accrued_on_default", true, { label: "Accrued is paid on default" }),
  );

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function cdsPage(market) {
  const chart = chartSet();
  const route = choice(
    "route",
    [
      ["convert", "One quote"],
      ["price", "A curve"],
    ],
    { label: "Price from", local: true },
  );
  const quotes = [
    bp("quoted_spread_bp", 120, { first: true }),
    number("points_upfront", "", { unit: "%", parse: parsePoints }),
    price("price"),
  ];
  const follow = linked(quotes);
  const inputs = form(
    group(
      "Contract",
      sideField(),
      amount("contract.notional", "10,000,000"),
      maturity("contract.maturity", "5Y", { unit: "or a date" }),
      bp("contract.coupon_bp", 100),
      when(route, "price", maturity("contract.start", "", { label: "Forward start", blank: "none" })),
      otherTerms(),
    ),
    group(
      "Quote",
      route,
      when(route, "convert", quotes, share("recovery", 40), note("Type any of the three; the others follow.")),
    ),
    when(route, "price", creditEditor(market)),
    scheduleFields(),
  );
  const result = new Result("CDS", {
    form: inputs,
    request() {
      const body = { ...readForm(inputs), cashflows: true };
      if (body.credit_curve) return onCurve(market, "/v1/cds/price", { ...body, risk: [...RISK, "cs01_buckets"] });
      return onMarket(market, "/v1/cds/convert", { ...body, risk: RISK }, "one typed quote");
    },
    load: withRiskIfPossible,
    render(reply, { body }) {
      if (!body.credit_curve) follow((path) => reply[path]);
      return show(reply, chart);
    },
  });
  return page(inputs, result.node);
}
