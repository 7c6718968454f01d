// A CDS index from its quotes or its constituents, and the skew between the two.

import { go } from "../lib/address.js";
import { send } from "../lib/api.js";
import { chartSet, ranksOf } from "../lib/charts.js";
import { actions, button, group, h, page, row } from "../lib/dom.js";
import { amount, maturity, when } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { Result, report } from "../lib/result.js";
import { RISK, withRiskIfPossible } from "../lib/risk.js";
import { figures, table } from "../lib/table.js";
import { sideField } from "../market/credit.js";
import { indexEditor, onIndex } from "../market/indices.js";
import { nameField, restock, searchNames, stock } from "../market/stored.js";
import { madeUpQuotes, ratesToStoreOn } from "../market/storing.js";
import { SETTLEMENT } from "./cds.js";

const WIDEST = 10;

function show(reply, chart) {
  const { currency, constituents = [] } = reply;
  const widest = constituents.filter((each) => each.par_spread_bp).sort((a, b) => b.par_spread_bp - a.par_spread_bp);
  const intrinsic = (key, label) => ({ path: `intrinsic.${key}`, label });
  const money = (path) => ({ path, styled: "pv" });
  return [
    row(
      figures("Settlement", reply, SETTLEMENT),
      figures("Valuation", reply, [
        "quoted_spread_bp",
        "price",
        "points_upfront",
        "factor",
        intrinsic("quoted_spread_bp", "Intrinsic spread"),
        intrinsic("points_upfront", "Intrinsic upfront"),
        { path: "skew_bp", strong: true },
      ]),
      figures("Risk", reply, [...RISK.map((name) => `risk.${name}`), "risky_annuity"]),
    ),
    table(
      "Constituents",
      constituents,
      [
        { path: "curve", label: "Name" },
        { path: "weight", styled: "share" },
        "par_spread_bp",
        "points_upfront",
        money("cs01"),
        money("jump_to_default"),
        "defaulted",
      ],
      { currency },
    ),
    chart("Widest constituents", [ranksOf(widest.slice(0, WIDEST), "curve", "par_spread_bp")], { x: "bp" }),
  ];
}

function storeForm(market, inputs) {
  const status = h("div", { role: "status" });

  async function store() {
    const [{ name }, { index }] = [saving, inputs].map(readForm);
    const taken = (await searchNames(name)).some((each) => each.name === name);
    const causes = [madeUpQuotes(inputs), taken && `${name} is also the name of a stored curve.`];
    const discount_curve = await ratesToStoreOn(market, name, { causes });
    if (!discount_curve) return;
    await send({ path: "/v1/indices", body: { valuation_date: market.date, discount_curve, name, index } });
    await restock();
    go({ index_source: "stored", "index.name": name });
  }

  const suggest = async () => stock.indices.map(({ name }) => name);
  const saving = form(
    group(
      "Store",
      nameField("name", "", { label: "Under the name", key: "store_as", fresh: true, suggest }),
      actions(button("Store index", () => report(status, store, saving), true)),
      status,
    ),
  );
  return saving;
}

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function indicesPage(market) {
  const [index, chart] = [indexEditor(), chartSet()];
  const inputs = form(
    group(
      "Contract",
      sideField(),
      amount("contract.notional", "100,000,000"),
      maturity("contract.maturity", "5Y", { unit: "or a date", first: true }),
    ),
    index,
  );
  const result = new Result("Index", {
    form: inputs,
    request: () => onIndex(market, "/v1/indices/price", { ...readForm(inputs), risk: [...RISK] }),
    load: withRiskIfPossible,
    render: (reply) => show(reply, chart),
  });
  return page([inputs, when(index, "typed", storeForm(market, inputs))], result.node);
}
