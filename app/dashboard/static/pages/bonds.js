// One bond's price, yield and spreads, with the terms that traded bonds have.

import { foldedGroup, group, note, page, row } from "../lib/dom.js";
import { bp, choice, day, number, price, rate, when } from "../lib/fields.js";
import { form, linked, readForm } from "../lib/form.js";
import { valueAt } from "../lib/format.js";
import { column, grid } from "../lib/grid.js";
import { Result } from "../lib/result.js";
import { RISK, withRiskIfPossible } from "../lib/risk.js";
import { figures, table } from "../lib/table.js";
import { creditEditor, onCurve } from "../market/credit.js";

const DAY_COUNTS = [
  "30/360-US",
  "30/360",
  "30E/360",
  "ACT/ACT-ICMA",
  "ACT/ACT-ISDA",
  "ACT/360",
  "ACT/365F",
  "ACT/365-CAD",
];
const CALENDARS = [
  ["XSIF", "US bonds"],
  ["XECB", "TARGET"],
  ["XLON", "London"],
  ["XJPX", "Tokyo"],
];
const QUOTES = [
  "clean_price",
  "dirty_price",
  "yield",
  "yield_to_worst",
  "workout_date",
  "money_market_yield",
  "discount_yield",
  "modified_duration",
  "modified_duration_to_worst",
  "rate_duration",
  "spread_duration",
  "convexity",
  "dv01",
];
const SPREADS = [
  "yield_spread_bp",
  "default_bp",
  "nondefault_bp",
  "z_spread_bp",
  "interpolated_spread_bp",
  "discount_margin_bp",
  "asset_swap_spread_bp",
  "cds_spread_bp",
  "cds_equivalent_spread_bp",
  "naive_basis_bp",
];
const under = (prefix, keys) => keys.map((key) => `${prefix}.${key}`);
const perHundred = (path) => ({ path, styled: "price" });

function show(reply) {
  return [
    row(
      figures("Market", reply, [...under("market", QUOTES), perHundred("accrued"), "factor", "ex_dividend"]),
      figures("On the credit curve", reply, [...under("model", QUOTES), "model.recovery_value", "workout_date"]),
      figures("Spreads", reply, under("spreads", SPREADS)),
    ),
    row(
      figures("Risk", reply, under("risk", RISK).map(perHundred)),
      table("Yields to call", reply.market?.yields_to_call ?? [], ["date", "price", "yield"]),
    ),
    table(`Cash flows from ${reply.settlement_date}`, reply.cashflows, [
      "payment_date",
      ...["coupon", "principal", "amount"].map(perHundred),
      "discount_factor",
      "risky_discount_factor",
    ]),
  ];
}

const dated = (title, path, second) => foldedGroup(title, grid(path, [column("date", "Date", "day"), second]));

function terms(year) {
  const kind = choice(
    "coupon",
    [
      ["fixed", "Fixed"],
      ["floating", "Floating"],
    ],
    { local: true },
  );
  return group(
    "Bond",
    kind,
    when(kind, "fixed", rate("bond.coupon_rate", 5)),
    when(
      kind,
      "floating",
      bp("bond.floating.margin_bp", 100),
      rate("bond.floating.current_rate", 5, { blank: "at a reset" }),
    ),
    day("bond.issue_date", `${year - 2}-06-15`, { pinned: true }),
    day("bond.maturity", `${year + 5}-06-15`, { pinned: true }),
    choice("bond.frequency", ["2", "1", "4", "12"], { parse: Number, unit: "a year" }),
    choice("bond.day_count", DAY_COUNTS),
    day("settlement_date", "", { blank: "the market's date" }),
    dated("Calls", "bond.calls", column("price", "Price", "price")),
    dated("Sinking fund", "bond.sinking", column("amount", "Repaid", "price")),
    dated("Coupon steps", "bond.coupon_steps", column("coupon_rate", "Coupon", "rate")),
    foldedGroup(
      "Other terms",
      day("bond.first_coupon_date", "", { label: "First coupon", blank: "regular" }),
      day("bond.last_coupon_date", "", { label: "Last regular coupon", blank: "regular" }),
      choice(
        "bond.end_of_month",
        [
          ["true", "yes"],
          ["false", "no"],
        ],
        { blank: "by its dates", parse: JSON.parse },
      ),
      choice("bond.payment_calendar", CALENDARS, { blank: "none" }),
      number("bond.ex_dividend_days", "", { label: "Ex-dividend", blank: "0", unit: "days" }),
      price("bond.redemption", "", { blank: "100" }),
    ),
  );
}

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function bondsPage(market) {
  const quotes = [
    price("market.clean_price", 100, { first: true }),
    price("market.dirty_price"),
    rate("market.yield"),
    rate("market.yield_to_worst"),
    bp("market.z_spread_bp"),
    bp("market.discount_margin_bp"),
  ];
  const follow = linked(quotes);
  const inputs = form(
    terms(Number(market.date.slice(0, 4))),
    group("Quote", quotes, note("It opens on a made-up bond. Type any one; the others follow.")),
    creditEditor(market, { optional: true }),
  );
  const result = new Result("Bond", {
    form: inputs,
    request() {
      const { bond, ...body } = readForm(inputs);
      const risk = body.credit_curve ? [...RISK] : [];
      return onCurve(market, "/v1/bonds/price", { ...body, bond: { coupon_rate: 0, ...bond }, risk, cashflows: true });
    },
    load: withRiskIfPossible,
    render(reply) {
      follow((path) => valueAt(reply, path) ?? valueAt(reply, path.replace("market", "spreads")));
      return show(reply);
    },
  });
  return page(inputs, result.node);
}
