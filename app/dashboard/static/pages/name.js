// One name: its curve, its history, and its bonds as rich or cheap.

import { go, linkTo, param } from "../lib/address.js";
import { send } from "../lib/api.js";
import { chartSet, seriesOf } from "../lib/charts.js";
import { actions, ask, button, group, h, note, page, row } from "../lib/dom.js";
import { choice, day, list, number, toggle, when } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { labelOf, minuteOf, signed } from "../lib/format.js";
import { Result, report, warningsByName } from "../lib/result.js";
import { figures, leftOut, table } from "../lib/table.js";
import { modelLabel, onCurve } from "../market/credit.js";
import { datasetField } from "../market/files.js";
import { calibrationOf, datasetOf, fileName, nameField, namesInFile } from "../market/stored.js";
import { curveCharts, loadCurve } from "./curve-plots.js";

const PARTS = ["yield_spread_bp", "default_bp", "nondefault_bp"];
const BONDS = [
  { path: "name", label: "Bond" },
  { path: "verdict", label: "Against CDS", value: ({ cheap_bp }) => cheap_bp && (cheap_bp > 0 ? "cheap" : "rich") },
  { path: "cheap_bp", label: "Cheap by", text: signed },
  { path: "cheap_points", label: "Cheap by", unit: "per 100" },
  "market.clean_price",
  { path: "model.clean_price", label: "Model price" },
  "market.yield",
  "spreads.z_spread_bp",
  "spreads.cds_spread_bp",
  "basis_bp",
  "years_to_maturity",
  "id",
];

function showCurve(reply, { record }, chart) {
  const source = record.origin?.dataset ? fileName(datasetOf(record.origin.dataset)) : record.origin?.job && "a job";
  const columns = [
    { path: "model", text: modelLabel },
    "recovery",
    "currency",
    { path: "valuation_date", label: "Curve of" },
    { path: "source", label: "Quotes from" },
    "fit.rmse_bp",
    { path: "created_at", label: "Stored, UTC", text: minuteOf },
    { path: "created_by", label: "Stored by" },
  ];
  return [
    row(
      figures("Stored curve", { ...record, source }, columns),
      table("Par spreads", reply.pillars, ["maturity", "par_spread_bp", "risky_annuity"]),
    ),
    curveCharts([reply], chart),
  ];
}

function showHistory({ items }, chart) {
  const tenors = Object.keys(items[0] ?? {}).filter((key) => key !== "date");
  const rows = items.map((item) => Object.fromEntries(Object.entries(item).filter(([, value]) => value !== null)));
  const style = rows.length > 60 ? "line" : "both";
  const columns = tenors.map((path) => ({ path: `${path}_bp`, label: path, value: (item) => item[path] }));
  return row(
    rows.length > 1 &&
      chart(
        "Par spreads by date",
        tenors.map((name) => seriesOf(rows, "date", name, { name, style })),
        { y: "bp", xType: "date" },
      ),
    table("Stored days", rows.toReversed(), ["date", ...columns], { height: 11 }) ||
      note("No day is stored in that range."),
  );
}

function showBonds({ bonds, regression, errors }, chart) {
  const rows = bonds.toSorted((a, b) => a.years_to_maturity - b.years_to_maturity);
  const brief = rows.map((bond) => ({ ...bond, name: bond.name.split(" ").slice(-2).join(" ") }));
  const parts = PARTS.slice(1).map((key) =>
    seriesOf(brief, "name", `spreads.${key}`, { name: labelOf(key), style: "bars" }),
  );
  const yields = [
    seriesOf(rows, "years_to_maturity", "model.yield", { name: "On the CDS curve", scale: 100 }),
    seriesOf(rows, "years_to_maturity", "market.yield", { name: "Market", style: "quotes", scale: 100 }),
  ];
  return [
    warningsByName(bonds, "name"),
    table("Bonds", rows, BONDS, { height: 16 }),
    rows.length > 0 && note("A cheap bond yields more than it would on the name's CDS curve."),
    row(
      chart("Yields", yields, { x: "years to maturity", y: "%" }),
      chart("Yield spread, split", parts, { y: "bp", xType: "category", stacked: true }),
    ),
    row(
      regression && figures(`Regressed to ${regression.years} years`, regression, [...PARTS, "default_share", "bonds"]),
      leftOut("Bonds left out", errors),
    ),
  ];
}

/** What is said of one name's bonds is kept under that name, and never serves the next. */
function bondInputs(name) {
  const terms = datasetField("bonds.dataset", "bonds", { label: "Terms", blank: "None", newest: true });
  return form(
    group(
      "Bonds",
      terms,
      datasetField("bonds.prices", "bond_prices", { label: "Prices", blank: "None", newest: true }),
      choice("bonds.quote", ["mid", "bid", "ask"], { label: "Side" }),
      nameField("bonds.name", "", {
        label: "Issuer in the file",
        key: `issuer_of_${name}`,
        blank: "this name",
        suggest: namesInFile(() => terms.input.value),
      }),
      when(
        terms,
        (id) => id && !datasetOf(id)?.read_as.columns.name,
        toggle("unnamed", false, { label: "The file names no issuer; all are this name's", key: `all_of_${name}` }),
      ),
      number("regression_years", 5, { label: "Regress to", unit: "years" }),
    ),
  );
}

/** Only the name's own bonds are valued on its curve, unless the user asks for another issuer's. */
async function bondsCall(market, name, { unnamed, ...body }) {
  if (!body.bonds.dataset) return undefined;
  const call = await onCurve(market, "/v1/bonds/issuer", { ...body, credit_curve: { name } });
  const [own, issuer = own] = [call.about.name, body.bonds.name];
  if (issuer !== own) call.about.warnings.push(`these are the bonds of ${issuer}, on the CDS curve of ${own}`);
  call.body.ticker = issuer;
  if (unnamed) return call;
  const { items } = await send({ path: `/v1/datasets/${body.bonds.dataset}/rows`, query: { name: issuer, limit: 1 } });
  call.body.bonds.name = issuer;
  return items.length || issuer !== own ? call : undefined;
}

function nameInputs(market, name) {
  const [field, status] = [nameField("name", name, { first: true, key: null }), h("div", { role: "status" })];
  field.input.addEventListener("change", () => go({ name: field.input.value.trim() }));

  async function withdraw() {
    const record = await calibrationOf(name, market.date);
    const cause = "Look-ups by name then find the curve stored before it. This cannot be undone.";
    if (!(await ask(`Withdraw ${record.name} of ${record.valuation_date}?`, [cause], "Withdraw"))) return;
    await send({ path: `/v1/calibrations/${record.id}/withdraw`, post: true });
    go({}, "names");
  }

  const link = (title, changes) =>
    h("a", { href: linkTo(title.toLowerCase(), { name, source: "stored", ...changes }) }, title);
  return form(
    group(
      "Name",
      field,
      actions(
        "Price on it:",
        link("CDS", { route: "price" }),
        link("CMCDS"),
        link("Bonds"),
        link("Options", { on: "name" }),
        link("Curves"),
      ),
      actions(button("Withdraw this curve", () => report(status, withdraw))),
      status,
    ),
  );
}

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function namePage(market) {
  const name = param("name") || market.name || "";
  const [chart, bonds] = [chartSet(), bondInputs(name)];
  const range = form(
    group("History", list("tenors", "1Y, 5Y, 10Y"), day("start", "", { label: "From", blank: "the first day" })),
  );
  const results = [
    new Result("Curve", {
      request: () => onCurve(market, "/v1/credit-curves/evaluate", { credit_curve: { name } }),
      load: loadCurve,
      render: (reply, call) => showCurve(reply, call, chart),
    }),
    new Result("Bonds", {
      form: bonds,
      request: () => bondsCall(market, name, readForm(bonds)),
      render: (reply) => showBonds(reply, chart),
      empty: `Choose or upload a file of terms that has bonds of ${name}.`,
    }),
    new Result("History", {
      form: range,
      csv: "history.csv",
      async request() {
        const { name: stored } = await calibrationOf(name, market.date);
        const about = {
          name: stored,
          date: `to ${market.date}`,
          rates: { text: "each day's stored rates", mark: market.stored?.rates.mark },
        };
        return { path: "/v1/names/history", query: { name: stored, end: market.date, ...readForm(range) }, about };
      },
      render: (reply) => showHistory(reply, chart),
    }),
  ];
  return page(
    [nameInputs(market, name), bonds, range],
    results.map(({ node }) => node),
  );
}
