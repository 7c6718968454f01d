// The figures and plots of each kind of finished job.

import { linkTo } from "../lib/address.js";
import { seriesOf } from "../lib/charts.js";
import { fill, h, note, row } from "../lib/dom.js";
import { choice } from "../lib/fields.js";
import { flatten, labelOf } from "../lib/format.js";
import { columnsOf, figures, leftOut, table } from "../lib/table.js";
import { chosenRates, markOf } from "../market/rates.js";
import { datasetOf, fileName } from "../market/stored.js";
import { showVar } from "./book-var.js";

const MOST_LINES = 8;
const MOST_BARS = 40;
const ERRORS = ["mean_error_bp", "mae_bp", "rmse_bp"];
const LEVERAGE_MODELS = ["first_passage", "leverage_intensity"];

/** A line for each of `keys` and each name, by date. */
function history(chart, title, rows, keys, unit, style = "line") {
  const groups = [
    ...Map.groupBy(rows ?? [], (each) => [each.bond ?? each.name, each.curve, each.method].join(" ").trim()),
  ];
  const shown = groups.slice(0, Math.max(Math.floor(MOST_LINES / keys.length), 1));
  const series = shown.flatMap(([name, own]) =>
    keys.map((key) => {
      const label = [name, (keys.length > 1 || !name) && labelOf(key)].filter(Boolean).join(" ");
      return seriesOf(own, "date", key, { name: label, style, scale: unit.startsWith("%") ? 100 : 1 });
    }),
  );
  const part = shown.length < groups.length ? `, first ${shown.length} of ${groups.length}` : "";
  return chart(title + part, series, { y: unit, xType: "date" });
}

function bars(chart, title, rows, x, keys) {
  const series = keys.map((key) => seriesOf(rows.slice(0, MOST_BARS), x, key, { name: labelOf(key), style: "bars" }));
  const part = rows.length > MOST_BARS ? `, first ${MOST_BARS}` : "";
  return chart(title + part, series, { y: "bp", xType: "category", stacked: true });
}

function scatter(chart, title, rows, x, y, unit = "") {
  const axes = { x: `${labelOf(x)} ${unit}`, y: `${labelOf(y)} ${unit}` };
  return chart(title, [seriesOf(rows, x, y, { style: "dots" })], axes);
}

const keysOf = (rows, pattern) =>
  columnsOf(rows)
    .map(({ path }) => path)
    .filter((key) => pattern.test(key));
const fitErrors = (chart, rows) => history(chart, "Fit errors, model less market", rows, keysOf(rows, /^\d/), "bp");

function estimates(items) {
  const rows = items.flatMap(({ name, parameters, standard_errors }) => {
    const errors = flatten(standard_errors ?? {});
    return Object.entries(flatten(parameters)).map(([key, estimate]) => ({
      name,
      parameter: key.replace(/^factors\.(\d)\./, (_, index) => `factor ${Number(index) + 1} `).replaceAll(/[_.]/g, " "),
      estimate,
      standard_error: errors[key],
    }));
  });
  return table("Parameters", rows, ["name", "parameter", "estimate", "standard_error"], { height: 8 });
}

const rates = (chart, result, { states, errors }) => [
  row(history(chart, "States", states, keysOf(states, /^factor_|^short_rate$/), "%"), fitErrors(chart, errors)),
  row(
    figures("Fit", result, ["log_likelihood", ...ERRORS, "converged", "standard_error_method"]),
    table("Errors by tenor", result.errors_by_tenor, ["tenor", ...ERRORS]),
  ),
  estimates([result]),
];

const hazard = (chart, { names }, { states, errors, bonds }) => [
  table("Issuers", names, [
    "name",
    ...ERRORS,
    { path: "mean_spread_risk_premium_bp", label: "Mean premium" },
    { path: "mean_valuation_difference_bp", label: "Mean bond difference" },
    "converged",
  ]),
  row(
    history(chart, "Spread risk premium", states, ["spread_risk_premium_bp"], "bp"),
    history(chart, "Distress factor", states, ["distress"], "%"),
  ),
  row(
    fitErrors(chart, errors),
    history(chart, "Bonds' valuation difference", bonds, ["valuation_difference_bp"], "bp"),
  ),
  estimates(names),
];

function liquidity(chart, { names }, { states, bonds = [] }) {
  const errors = bonds.map((each) => ({ ...each, error_bp: (each.model_yield - each.market_yield) * 1e4 }));
  return [
    table("Issuers", names, [
      "name",
      "curve",
      "yield_spread_bp",
      "default_bp",
      "nondefault_bp",
      "default_share",
      "rmse_bp",
      "converged",
    ]),
    row(
      bars(chart, "Mean yield spread, split", names, "name", ["default_bp", "nondefault_bp"]),
      history(chart, "Hazard rate", states, ["hazard"], "% a year"),
    ),
    row(
      history(chart, "Liquidity spread", states, ["liquidity_spread"], "%"),
      history(chart, "Yield errors, model less market", errors, ["error_bp"], "bp", "dots"),
    ),
    estimates(names),
  ];
}

function leverage(chart, { names, beck_katz: pooled = {} }, { states, comparison = [] }) {
  const fits = names.flatMap((firm) => LEVERAGE_MODELS.map((model) => ({ name: firm.name, model, ...firm[model] })));
  const spreads = ["market", ...LEVERAGE_MODELS].map((key) => `${key}_bp`);
  return [
    table("CDS errors", fits, ["name", "model", ...ERRORS.map((key) => `cds_errors.${key}`), "converged"]),
    row(history(chart, "CDS spreads", states, spreads, "bp"), history(chart, "Leverage", states, ["leverage"], "%")),
    table("Diebold-Mariano; below zero favours first passage", names, [
      "name",
      "diebold_mariano.statistic",
      "diebold_mariano.p_value",
    ]),
    table(
      "Beck-Katz over all firms",
      Object.entries(pooled).map(([of, test]) => ({ of: labelOf(of), ...test })),
    ),
    table("Errors by tenor", comparison),
    estimates([...names, ...fits.map((fit) => ({ ...fit, name: `${fit.name} ${fit.model}` }))]),
  ];
}

const backtest = (chart, { summary }, { ranking, entries, periods, methods = [] }) => [
  row(
    figures("Net P&L over the names", summary, Object.keys(summary)),
    bars(
      chart,
      "Net P&L by name",
      ranking.filter(({ method }) => method === ranking[0].method),
      "name",
      ["net_pnl_bp"],
    ),
  ),
  periods?.length
    ? history(chart, "Net payment by quarter", periods, ["net_bp"], "bp", "both")
    : row(
        history(chart, "Net P&L by entry day", entries, ["net_pnl_bp"], "bp", "both"),
        history(chart, "Participation rate by entry day", entries, ["participation_rate"], "%", "both"),
      ),
  table("Ranking", ranking),
  table("Methods side by side", methods),
];

const unbiasedness = (chart, { tests }, { panel }) => [
  table("CIPS tests", tests),
  row(
    scatter(chart, "Spot against forward", panel, "forward_bp", "spot_bp", "bp"),
    history(chart, "Forward less spot", panel, ["difference_bp"], "bp"),
  ),
];

const regression = (chart, result, { fitted }) => [
  table("Coefficients", result.coefficients),
  row(
    figures("Fit", result, [
      "r_squared",
      "r_squared_within",
      "r_squared_between",
      "r_squared_overall",
      "data.rows",
      "data.rows_left_out",
      "data.entities",
      "newey_west_lags",
      { path: "hausman.p_value", label: "Hausman p-value" },
    ]),
    scatter(chart, "Observed against fitted", fitted, "fitted", "observed"),
  ),
];

const VIEWS = {
  cir_rates: rates,
  vasicek_rates: rates,
  multi_cir_hazard: hazard,
  default_and_liquidity: liquidity,
  leverage_models: leverage,
  cmcds_backtest: backtest,
  forward_unbiasedness: unbiasedness,
  regression,
};

/** Each name leads to its page on the last day of the sample, or becomes the market's rates. */
function storedCurves({ names = [], discount_curve_name: rates }, { states = [] }) {
  const fits = names.flatMap((item) => [
    item,
    ...LEVERAGE_MODELS.map((model) => ({ name: item.name, ...item[model] })),
  ]);
  const rows = [...fits.filter((fit) => fit.calibration_name), ...(rates ? [{}] : [])].map(
    ({ name, calibration_name }) => {
      const dates = states
        .filter((state) => state.name === name)
        .map(({ date }) => date)
        .sort();
      return { curve: calibration_name ?? rates, first_date: dates[0], last_date: dates.at(-1) };
    },
  );
  const link = ({ curve, last_date: date }) =>
    rates ? linkTo("cds", { date, rates: `curve:${curve}` }) : linkTo("name", { date, name: curve, rates: undefined });
  return table("Stored curves", rows, [{ path: "curve", label: "Name", link }, "first_date", "last_date"], {
    height: 6,
  });
}

/** @type {(job: any, title: string) => import("../lib/result.js").About} */
export function jobAbout({ request: { quotes, yields, data, discount_curve: spec, rates_job } }, title) {
  const file = datasetOf(quotes ?? yields ?? data?.dataset);
  const source = spec?.dataset
    ? `file:${spec.dataset}`
    : spec?.name
      ? `curve:${spec.name}`
      : spec?.type === "flat" && "flat";
  const text = source
    ? chosenRates(source, spec.rate, spec.currency).text
    : rates_job && `the rates of job ${rates_job.slice(0, 8)}`;
  return {
    name: file ? `${title} on ${fileName(file)}` : title,
    date: file?.first_date && `file of ${file.first_date} to ${file.last_date}`,
    rates: { text, mark: markOf(file?.name) },
  };
}

/**
 * @param {any} job one that has succeeded
 * @param {Record<string, any[]>} tables its rows, by table
 * @param {ReturnType<import("../lib/charts.js").chartSet>} chart
 * @returns {any[]}
 */
export function jobResult({ kind, request, result }, tables, chart) {
  const failed = leftOut("Left out", result.errors ?? []);
  if (kind === "book_var") return [failed, showVar(result, chart, request.book)];
  const names = [...new Set((result.names ?? []).map(({ name }) => name))];
  const [which, view] = [choice("rows_of", names, { blank: "All names", key: null }), h("div.stack")];

  function draw() {
    const name = which.input.value;
    const own = Object.entries(tables).map(([key, rows]) => [
      key,
      rows.filter((each) => !name || (each.name ?? name) === name),
    ]);
    fill(view, VIEWS[kind]?.(chart, result, Object.fromEntries(own)) ?? note("This kind has no plots."));
  }

  which.input.addEventListener("input", draw);
  draw();
  return [
    failed,
    storedCurves(result, tables),
    names.length > 1 && h("div.narrow", {}, which),
    view,
    result.groups?.length > 1 && table("By group", result.groups, undefined, { height: 8 }),
  ];
}
