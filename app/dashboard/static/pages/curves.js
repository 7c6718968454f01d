// Fits several models to one name's quotes, and stores one.

import { go } from "../lib/address.js";
import { Refusal, send } from "../lib/api.js";
import { chartSet } from "../lib/charts.js";
import { actions, button, group, h, page, row } from "../lib/dom.js";
import { choice, toggle } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { Result, report } from "../lib/result.js";
import { figures } from "../lib/table.js";
import { MODELS, creditEditor, modelLabel, onCurve, scheduleFields } from "../market/credit.js";
import { nameField } from "../market/stored.js";
import { madeUpQuotes, ratesToStoreOn } from "../market/storing.js";
import { curveCharts, loadCurve } from "./curve-plots.js";

const FIRST_MODELS = ["piecewise", "nelson_siegel", "cir"];

const callFor = (market, path, { models: _, ...body }, model) =>
  onCurve(market, path, { ...body, credit_curve: { ...body.credit_curve, model } }, true);

function calls(market, body) {
  const chosen = Object.keys(body.models).filter((model) => body.models[model]);
  if (!chosen.length) throw new Refusal([{ field: "models", message: "choose at least one model" }]);
  return Promise.all(chosen.map((model) => callFor(market, "/v1/credit-curves/evaluate", body, model)));
}

/** The models share a panel, so each warning says whose it is. */
async function loadFit(call, signal) {
  const reply = await loadCurve(call, signal);
  const name = modelLabel(reply.model);
  return { ...reply, name, warnings: reply.warnings.map((warning) => `${name}: ${warning}`) };
}

function showFits(fits, chart) {
  const summary = ({ name, fit, parameters }) => {
    const numbers = Object.keys(parameters).filter((key) => typeof parameters[key] === "number");
    const lines = numbers.map((path) => ({ path, unit: "", text: (value) => value.toPrecision(4) }));
    return figures(name, { ...fit, ...parameters }, ["rmse_bp", "converged", ...lines]);
  };
  return [curveCharts(fits, chart), row(fits.map(summary))];
}

function storeForm(market, inputs) {
  const status = h("div", { role: "status" });

  async function store() {
    const { name, model } = readForm(saving);
    const { body, about } = await callFor(market, "/v1/calibrations", readForm(inputs), model);
    const { items } = await send({ path: "/v1/calibrations", query: { name, valuation_date: market.date, limit: 1 } });
    const causes = [madeUpQuotes(inputs), items.length > 0 && `This replaces the curve that ${name} has on that day.`];
    const stale = about.warnings.filter((warning) => warning.startsWith("the quotes"));
    const discount_curve = await ratesToStoreOn(about, name, { causes: [...causes, ...stale] });
    if (!discount_curve) return;
    await send({ path: "/v1/calibrations", body: { ...body, discount_curve, name } });
    go({ name, rates: undefined, rate: undefined }, "name");
  }

  const saving = form(
    group(
      "Store",
      nameField("name", "", { label: "Under the name", key: "store_as", fresh: true }),
      choice("model", MODELS),
      actions(button("Store curve", () => report(status, store, saving), true)),
      status,
    ),
  );
  return saving;
}

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function curvesPage(market) {
  const chart = chartSet();
  const inputs = form(
    creditEditor(market, { models: false }),
    group(
      "Models",
      MODELS.map(([key, label]) => toggle(`models.${key}`, FIRST_MODELS.includes(key), { label })),
    ),
    scheduleFields(),
  );
  const result = new Result("Curves", {
    form: inputs,
    request: () => calls(market, readForm(inputs)),
    load: loadFit,
    render: (replies) => showFits(replies.filter(Boolean), chart),
  });
  return page([inputs, storeForm(market, inputs)], result.node);
}
