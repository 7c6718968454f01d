// The spread, hazard and survival plots of credit curves.

import { send } from "../lib/api.js";
import { seriesOf } from "../lib/charts.js";
import { row } from "../lib/dom.js";

const STEPS = 240;
const MOST_YEARS = 50;
const USUAL_TENORS = ["1Y", "3Y", "5Y", "7Y", "10Y"];

/**
 * A curve over the span of its quotes, which takes a call or two to learn. `pillars` are its spreads at those.
 * @type {(call: import("../lib/api.js").Call, signal: AbortSignal) => Promise<any>}
 */
export async function loadCurve(call, signal) {
  const evaluate = (more) => send({ ...call, body: { ...call.body, ...more } }, signal);
  const residuals = (await evaluate({})).fit?.residuals;
  const isAlive = (maturity) => !/^\d{4}-/.test(maturity) || maturity > call.body.valuation_date;
  const quoted = residuals?.filter(({ maturity }) => isAlive(maturity)) ?? [];
  const maturities = quoted.length ? quoted.map(({ maturity }) => maturity) : USUAL_TENORS;
  const { spreads } = await evaluate({ maturities });
  const years = Math.min(Math.max(...spreads.map((each) => each.years)), MOST_YEARS);
  // A tenor may end a quarter after its years, and a point past the last quote would bring a warning.
  const halves = Array.from({ length: Math.max(Math.floor(years * 2 - 0.6), 0) }, (_, index) => `${6 * (index + 1)}M`);
  const at = Array.from({ length: STEPS + 1 }, (_, step) => Number(((years * step) / STEPS).toFixed(4)));
  const pillars = spreads.map((spread, index) => {
    const { model_par_spread_bp: fitted, residual_bp: missed } = quoted[index] ?? {};
    return { ...spread, maturity: maturities[index], quote_bp: fitted && fitted - missed };
  });
  return { ...(await evaluate({ at, maturities: [...maturities, ...halves] })), pillars };
}

/**
 * @param {any[]} curves from `loadCurve`, each with a `name` if there are several
 * @param {ReturnType<import("../lib/charts.js").chartSet>} chart
 * @returns {HTMLElement}
 */
export function curveCharts(curves, chart) {
  const spreads = curves.map(({ name = "Curve", spreads: points }) =>
    seriesOf(
      points.toSorted((a, b) => a.years - b.years),
      "years",
      "par_spread_bp",
      { name },
    ),
  );
  const quotes = seriesOf(curves[0].pillars, "years", "quote_bp", { name: "Quotes", style: "quotes" });
  const percent = (key) => curves.map(({ name, points }) => seriesOf(points, "years", key, { name, scale: 100 }));
  return row(
    chart("Par spread", [...spreads, quotes], { x: "years", y: "bp" }),
    chart("Hazard rate", percent("hazard"), { x: "years", y: "% a year" }),
    chart("Survival", percent("survival"), { x: "years", y: "%" }),
  );
}
