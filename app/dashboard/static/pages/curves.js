// Reads quotes from pasted text or a file, fits several models to them, and saves one.

import { Refusal, send } from "../lib/api.js";
import { chartSet } from "../lib/charts.js";
import { actions, button, group, h, note, page, row } from "../lib/dom.js";
import { ABITIBI } from "../lib/examples.js";
import { fileButton, readingOptions, readingReport } from "../lib/files.js";
import { choice, form, readForm, register, setChoices, setValue, text, toggle } from "../lib/form.js";
import { MODELS, dateEditor, quotesEditor, ratesEditor } from "../lib/market.js";
import { Result, report, warningLines } from "../lib/result.js";
import { table } from "../lib/table.js";
import { curveCharts, samplePoints } from "./curve-plots.js";
import { storedCurves } from "./stored-curves.js";

const FIRST_MODELS = ["piecewise", "nelson_siegel", "cir"];
const EXAMPLE = [
  "Tenor\tSpread (bp)", ...ABITIBI.quotes.map((quote) => `${quote.maturity}\t${quote.par_spread_bp}`),
].join("\n");
const modelLabel = (model) => Object.fromEntries(MODELS)[model];

/**
 * Text or a file, read by the service without being stored. `onEdit` is told whether there is anything to read, and
 * `onCurve` then gets the rows of the chosen name and date.
 */
function reader(onEdit, onCurve) {
  const area = h("textarea", { rows: 6, spellcheck: "false", "aria-label": "Quotes" }, EXAMPLE);
  const error = h("div.error", { role: "alert" });
  const which = choice("curve", [], { label: "Name and date", local: true });
  let [file, curves, edited] = [null, [], false];
  const choose = fileButton("Open a file", area, (chosen) => {
    [file, area.value, area.placeholder] = [chosen, "", `Read from ${chosen.name}`];
    inputs.dispatchEvent(new Event("input"));
  });
  register(area, "file", error, { local: true, first: true });
  area.addEventListener("input", () => ([file, area.placeholder] = [null, ""]));
  which.addEventListener("input", (event) => {
    event.stopPropagation();
    onCurve(curves[which.input.value]);
  });
  which.classList.add("wide");
  which.hidden = true;
  const inputs = form(group("Paste or drop quotes", area, error,
    actions(choose, note("With a header row. Nothing is stored.")), which, readingOptions()));
  const result = new Result("How it was read", {
    form: inputs,
    request() {
      const query = { kind: "cds_quotes", ...readForm(inputs) };
      return file || area.value.trim() ? { path: "/v1/datasets/preview", query, file: file ?? area.value } : undefined;
    },
    render(reply) {
      const cut = reply.rows > reply.items.length;
      const groups = [...Map.groupBy(reply.items, (item) => [item.name, item.date].filter(Boolean).join(" · "))];
      // The last curve of a file that was cut short may lack some of its quotes.
      if (cut && groups.length > 1) groups.pop();
      curves = groups.map(([, rows]) => rows);
      setChoices(which.input, groups.map(([label], index) => [String(index), label]));
      which.hidden = groups.length < 2;
      if (edited) onCurve(curves[0]);
      return [
        cut && warningLines([`only the first ${reply.items.length} of ${reply.rows} rows are offered here`]),
        row(readingReport(reply), table("Rows", reply.items, undefined, { height: 11 })),
      ];
    },
  });
  inputs.addEventListener("input", () => {
    edited = true;
    onEdit(Boolean(file || area.value.trim()));
  });
  result.update();
  return { inputs, result };
}

function calls({ models, ...body }) {
  const chosen = Object.keys(models).filter((model) => models[model]);
  if (!chosen.length) throw new Refusal([{ field: "models", message: "choose at least one model" }]);
  const points = samplePoints(body.valuation_date, body.credit_curve.quotes);
  return chosen.map((model) => ({
    path: "/v1/credit-curves/evaluate",
    body: { ...body, credit_curve: { ...body.credit_curve, model }, ...points },
  }));
}

/** The models share a panel, so each warning says whose it is. */
async function loadFit(call, signal) {
  const reply = await send(call, signal);
  const name = modelLabel(reply.model);
  return { ...reply, name, warnings: reply.warnings.map((warning) => `${name}: ${warning}`) };
}

function showFits(replies, [{ body }], chart) {
  const fits = replies.filter(Boolean);
  const parameters = ({ parameters: { hazards, ...rest } }) => (hazards
    ? `${hazards.length} hazards`
    : Object.entries(rest).map(([name, value]) => `${name} ${value.toPrecision(4)}`).join(", "));
  return [
    curveCharts(fits, body.credit_curve.quotes, chart),
    table("Fits", fits, [
      { path: "name", label: "Model" }, "fit.rmse_bp", "fit.converged", { path: "parameters", value: parameters },
    ]),
  ];
}

/** @returns {HTMLElement} */
export function curvesPage() {
  const [date, quotes, chart, stored] = [dateEditor(), quotesEditor(), chartSet(), storedCurves()];
  const [name, model] = [text("name", "Abitibi"), choice("model", MODELS)];
  const source = reader((reading) => (reading ? result.outdate() : result.update()), (rows) => {
    quotes.setQuotes(rows);
    if (rows[0].date) setValue(date, rows[0].date);
    // The reader calls the quotes of a file without names "curve".
    setValue(name, rows[0].name === "curve" ? "" : rows[0].name);
  });
  const inputs = form(
    group("Models", MODELS.map(([key, label]) => toggle(`models.${key}`, FIRST_MODELS.includes(key), { label }))),
    group("Quotes", quotes),
    group("Market", date), ratesEditor({ date }));
  const result = new Result("Curves", {
    form: inputs,
    request: () => calls(readForm(inputs)),
    load: loadFit,
    render: (replies, asked) => showFits(replies, asked, chart),
  });

  async function save() {
    if (result.node.dataset.state !== "current") {
      throw new Refusal([{ field: "", message: "the plots are not current; mend the inputs, or wait for the fit" }]);
    }
    const { models, ...body } = readForm(inputs);
    const chosen = readForm(saving);
    body.credit_curve.model = chosen.model;
    const record = await send({ path: "/v1/calibrations", body: { ...body, name: chosen.name } });
    stored.open(record);
    return note(`Saved ${record.name} of ${record.valuation_date} as ${record.id}.`);
  }

  const status = h("div", { role: "status" });
  const saveButton = button("Save curve", () => report(status, save, saving), true);
  const saving = form(group("Save", name, model, actions(saveButton), status));
  result.update();
  return page([source.inputs, saving, inputs], [result.node, source.result.node, stored.nodes], stored.refresh);
}
