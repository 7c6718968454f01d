// One bond's price and yield, and an issuer's bonds against its CDS curve.

import { chartSet, seriesOf } from "../lib/charts.js";
import { foldedGroup, group, note, page, row } from "../lib/dom.js";
import { SYNTHETIC_BONDS } from "../lib/examples.js";
import { datasetField } from "../lib/files.js";
import { choice, decimal, form, linked, number, readForm, text, when } from "../lib/form.js";
import { flatten, labelOf, valueAt } from "../lib/format.js";
import { grid } from "../lib/grid.js";
import { marketEditors, numberColumn } from "../lib/market.js";
import { Result, warningsByName } from "../lib/result.js";
import { datasets } from "../lib/stored.js";
import { figures, table } from "../lib/table.js";

const DAY_COUNTS = ["30/360", "30E/360", "ACT/ACT-ICMA", "ACT/ACT-ISDA", "ACT/360", "ACT/365F"];
const OWN_TERMS = ["coupon_rate", "maturity", "first_coupon_date"];
const QUOTES = ["clean_price", "dirty_price", "yield", "modified_duration", "convexity", "dv01"];
const PARTS = ["yield_spread_bp", "default_bp", "nondefault_bp"];
const SPREADS = [...PARTS, "z_spread_bp", "asset_swap_spread_bp", "cds_spread_bp", "naive_basis_bp"];
const ACCRUED = { path: "accrued", unit: "per 100", text: (value) => value.toFixed(4) };
const under = (prefix, keys) => keys.map((key) => `${prefix}.${key}`);

function showBond(reply) {
  const perHundred = (path) => ({ ...ACCRUED, path });
  return [
    row(
      figures("Market", reply, [...under("market", QUOTES), ACCRUED]),
      figures("On the credit curve", reply, [...under("model", QUOTES), "model.recovery_value"]),
      figures("Spreads", reply, under("spreads", SPREADS))),
    foldedGroup(`Cash flows from ${reply.settlement_date}`, table("Cash flows", reply.cashflows, [
      "payment_date", ...["coupon", "principal", "amount"].map(perHundred), "discount_factor", "risky_discount_factor",
    ])),
  ];
}

function showIssuer({ bonds, regression, errors }, chart) {
  const rows = bonds.map((bond) => flatten(bond)).sort((a, b) => a.years_to_maturity - b.years_to_maturity);
  const parts = PARTS.slice(1).map((key) =>
    seriesOf(rows, "id", `spreads.${key}`, { name: labelOf(key), style: "bars" }));
  const yields = Object.entries({ model: "On the credit curve", market: "Market", riskless: "Riskless" }).map(
    ([key, name]) => seriesOf(rows, "years_to_maturity", `${key}.yield`, { name, style: "both", scale: 100 }));
  return [
    warningsByName(bonds, "id"),
    table("Bonds left out", errors, ["id", "field", "message"]),
    row(
      chart("Yield spread, split", parts, { y: "bp", xType: "category", stacked: true }),
      chart("Yields", yields, { x: "years to maturity", y: "%" })),
    table("Bonds", rows, [
      "id", "years_to_maturity", "market.clean_price", { path: "model.clean_price", label: "Model price" },
      "market.yield", ...under("spreads", [...PARTS, "cds_spread_bp"]),
    ]),
    regression &&
      row(figures(`Regressed to ${regression.years} years`, regression, [...PARTS, "default_share", "bonds"])),
  ];
}

function issuerInputs() {
  const source = choice("source", [["list", "This list"], ["files", "Files"]], { local: true });
  const columns = [
    { key: "id", label: "Name", broad: true }, numberColumn("bond.coupon_rate", "Coupon, decimal"),
    { key: "bond.maturity", label: "Maturity", broad: true }, numberColumn("market.clean_price", "Clean price"),
  ];
  source.input.addEventListener("input", () => datasets.refresh());
  return group("The issuer's bonds", source,
    when(source, "list", grid("bonds", columns, SYNTHETIC_BONDS),
      note("The example bonds are synthetic. Each takes the issue date, frequency and day count above.")),
    when(source, "files",
      datasetField("bonds.dataset", "bonds", { label: "Terms" }),
      datasetField("bonds.prices", "bond_prices", { label: "Prices", blank: "None" }),
      text("bonds.name", "", { label: "Issuer", blank: "the only one" })),
    number("regression_years", 5, { label: "Regress to", unit: "years" }));
}

/** @returns {HTMLElement} */
export function bondsPage() {
  const [market, chart] = [marketEditors(), chartSet()];
  const quotes = [
    number("market.clean_price", 91.6, { unit: "per 100", first: true }),
    number("market.dirty_price", "", { unit: "per 100" }),
    decimal("market.yield"),
  ];
  const follow = linked(quotes);
  const inputs = form(
    group("Bond",
      decimal("bond.coupon_rate", 0.08),
      text("bond.issue_date", "2003-08-01"),
      text("bond.maturity", "2012-08-01"),
      choice("bond.frequency", ["2", "1", "4", "12"], { parse: Number, unit: "a year" }),
      choice("bond.day_count", DAY_COUNTS),
      text("bond.first_coupon_date", "", { label: "First coupon", blank: "regular" }),
      text("settlement_date", "", { blank: "valuation date" }),
      quotes,
      note("A synthetic bond. Type a price or the yield; the others follow.")),
    issuerInputs(), group("Market", market.date), market.credit, market.rates);
  const single = new Result("Bond", {
    form: inputs,
    request() {
      const body = readForm(inputs, ["bonds", "regression_years"]);
      return { path: "/v1/bonds/price", body: { ...body, cashflows: true } };
    },
    render(reply) {
      follow((path) => valueAt(reply, path));
      return showBond(reply);
    },
  });
  const issuer = new Result("Issuer", {
    form: inputs,
    request() {
      const { bond: shared, ...body } = readForm(inputs, ["market", ...under("bond", OWN_TERMS)]);
      if (Array.isArray(body.bonds)) for (const { bond } of body.bonds) Object.assign(bond, shared);
      return { path: "/v1/bonds/issuer", body };
    },
    render: (reply) => showIssuer(reply, chart),
  });
  single.update();
  issuer.update();
  return page(inputs, [single.node, issuer.node], market.refresh);
}
