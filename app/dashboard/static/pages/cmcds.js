// A constant-maturity CDS under each convexity method that its curve allows.

import { chartSet, seriesOf } from "../lib/charts.js";
import { foldedGroup, group, note, page, row } from "../lib/dom.js";
import { amount, bp, choice, maturity, setValue, share } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { Result } from "../lib/result.js";
import { figures, table } from "../lib/table.js";
import { creditEditor, onCurve, scheduleFields, sideField } from "../market/credit.js";

const METHODS = ["lognormal", "none", "approximate", "exact"];
const MODEL_METHODS = {
  ornstein_uhlenbeck: ["approximate", "exact"],
  ...Object.fromEntries(["cir", "multi_cir", "leverage_intensity", "first_passage"].map((name) => [name, ["exact"]])),
};
const RATE = { path: "participation_rate", label: "Fair participation", strong: true };
const RESETS = [
  "date",
  { path: "years", label: "Reset in" },
  "forward_spread_bp",
  "adjustment_bp",
  "expected_spread_bp",
  "coupon_bp",
  { path: "weight", styled: "years" },
  "reference_maturity",
];

/** The chosen method comes first. */
async function calls(market, { convexity, spread_volatility, ...body }) {
  const call = await onCurve(market, "/v1/cmcds/price", body);
  const methods = new Set([convexity, "none", ...(MODEL_METHODS[call.record?.model ?? body.credit_curve.model] ?? [])]);
  if (spread_volatility !== undefined) methods.add("lognormal");
  return [...methods].map((method) => ({
    ...call,
    body: { ...call.body, convexity: method, ...(method === "lognormal" && { spread_volatility }) },
  }));
}

function show(all, chart, pick) {
  // A contract's own rate must not stand under the heading of the fair one.
  const replies = all.map((reply) => (reply?.no_fair_rate ? { ...reply, participation_rate: undefined } : reply));
  const [chosen, priced] = [replies[0], replies.filter(Boolean)];
  const { currency, resets } = priced[0];
  const adjusted = priced.filter(({ convexity }) => convexity !== "none");
  const lines = (key) => adjusted.map((reply) => seriesOf(reply.resets, "years", key, { name: reply.convexity }));
  const forward = seriesOf(resets, "years", "forward_spread_bp", { name: "forward", style: "quotes" });
  const axes = { x: "years to the reset", y: "bp" };
  return [
    chosen &&
      row(
        figures(`Convexity: ${chosen.convexity}`, chosen, [RATE, "fixed_spread_bp", "par_spread_bp", "maturity"]),
        figures("Value", chosen, ["protection_leg", "premium_leg", { path: "pv", strong: true }, "fit.rmse_bp"]),
        figures("Settlement", chosen, ["principal", "accrued", "cash_amount"]),
      ),
    table("By convexity method", priced, ["convexity", RATE, "premium_leg", "pv"], {
      currency,
      onPick: pick,
      isPicked: (reply) => reply === chosen,
    }),
    row(
      chart("Forward and adjusted spreads", [...lines("expected_spread_bp"), forward], axes),
      chart("Convexity adjustment", lines("adjustment_bp"), axes),
    ),
    chosen && table("Resets", resets, RESETS, { height: 21 }),
  ];
}

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function cmcdsPage(market) {
  const [method, chart] = [choice("convexity", METHODS, { label: "Method" }), chartSet()];
  const inputs = form(
    group(
      "Contract",
      sideField(),
      amount("contract.notional", "10,000,000"),
      maturity("contract.maturity", "5Y", { unit: "or a date" }),
      maturity("contract.reference_tenor", "5Y"),
      bp("contract.cap_bp", "", { blank: "none" }),
      foldedGroup(
        "A traded contract",
        share("contract.participation_rate", "", { blank: "fair" }),
        bp("contract.current_fixing_bp", "", { blank: "today's" }),
        bp("contract.fixed_spread_bp", "", { blank: "par" }),
      ),
    ),
    group(
      "Convexity",
      method,
      share("spread_volatility", 50, { blank: "none" }),
      note("Approximate needs an Ornstein-Uhlenbeck curve; exact needs a model with volatility."),
    ),
    creditEditor(market),
    scheduleFields(),
  );
  const result = new Result("CMCDS", {
    form: inputs,
    request: () => calls(market, readForm(inputs)),
    render: (replies) => show(replies, chart, (reply) => setValue(method, reply.convexity)),
  });
  return page(inputs, result.node);
}
