// Browses the stored calibrations: the list, one record, and its name's history.

import { sendPaged } from "../lib/api.js";
import { chartSet, seriesOf } from "../lib/charts.js";
import { note, row } from "../lib/dom.js";
import { form, readForm, text } from "../lib/form.js";
import { flatten, minuteOf } from "../lib/format.js";
import { Result } from "../lib/result.js";
import { columnsOf, figures, table } from "../lib/table.js";
import { curveCharts, samplePoints } from "./curve-plots.js";

const MOST_IN_HISTORY = 5000;
const LISTED = 200;
const COLUMNS = [
  "name", "valuation_date", "model", "currency", "recovery", "fit.rmse_bp",
  { path: "created_at", label: "Stored, UTC", text: minuteOf },
];
const quotesOf = (record) => record.inputs.credit_curve.quotes ?? [];

/** One line for each field that `valuesOf` gives. Of two records of a date, the later one stored counts. */
function lines(records, valuesOf) {
  const latest = new Map(records.toReversed().map((record) => [record.valuation_date, record]));
  const rows = [...latest.keys()].sort().map((date) => ({ date, ...valuesOf(latest.get(date)) }));
  const names = columnsOf(rows).map(({ path }) => path).filter((path) => path !== "date");
  return names.map((name) => seriesOf(rows, "date", name, { name, style: "both" }));
}

function showHistory({ items, next }, chart) {
  const dates = new Set(items.map((record) => record.valuation_date));
  if (dates.size < 2) return note("Only one date has this name and model.");
  const spreads = lines(items, ({ fit }) =>
    Object.fromEntries((fit?.residuals ?? []).map((each) => [each.maturity, each.model_par_spread_bp])));
  const moving = lines(items, ({ parameters }) => flatten(parameters))
    .filter(({ y }) => typeof y[0] === "number" && new Set(y).size > 1);
  return [
    row(
      chart("Par spreads by date", spreads, { y: "bp", xType: "date" }),
      chart("Parameters by date", moving, { y: "decimal", xType: "date" })),
    next && note(`These are the last ${items.length} records stored.`),
  ];
}

/** @returns {{nodes: HTMLElement[], open: (record: any) => void, refresh: () => void}} */
export function storedCurves() {
  const chart = chartSet();
  const filter = form(row(
    text("name", "", { blank: "any", label: "Exact name" }),
    text("start", "", { blank: "any date", label: "From" }),
    text("end", "", { blank: "any date", label: "To" })));
  let picked = null;

  function pick(record) {
    picked = record;
    one.update();
    history.update();
  }

  const list = new Result("Stored calibrations", {
    form: filter,
    request: () => ({ path: "/v1/calibrations", query: { ...readForm(filter), limit: LISTED } }),
    render: ({ items, next }) => [
      table("Last stored first", items, COLUMNS, { height: 8, onPick: pick }) || note("None found."),
      next && note(`These are the last ${LISTED}; a name or dates narrow the list.`),
    ],
  });
  const one = new Result("Stored curve", {
    request() {
      const { id, valuation_date } = picked;
      const body = { valuation_date, credit_curve: { id }, ...samplePoints(valuation_date, quotesOf(picked)) };
      return { path: "/v1/credit-curves/evaluate", body };
    },
    render: (reply) => [
      row(figures("Record", picked, ["name", "valuation_date", "id"]),
        figures("Model", picked, ["model", "recovery", "engine_version"])),
      curveCharts([{ ...reply, name: picked.name }], quotesOf(picked), chart),
    ],
  });
  const history = new Result("History of the name", {
    request: () => ({ path: "/v1/calibrations", query: { name: picked.name, model: picked.model, limit: 1000 } }),
    load: (call, signal) => sendPaged(call, MOST_IN_HISTORY, signal),
    render: (reply) => showHistory(reply, chart),
  });
  filter.classList.add("filter");
  list.node.firstChild.after(filter);
  return {
    nodes: [list.node, one.node, history.node],
    refresh: () => list.update(),
    open(record) {
      list.update();
      pick(record);
    },
  };
}
