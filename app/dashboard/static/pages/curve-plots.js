// The spread, hazard and survival plots of credit curves.

import { seriesOf } from "../lib/charts.js";
import { row } from "../lib/dom.js";

const STEPS = 240;
const DEFAULT_YEARS = 10;
const MOST_YEARS = 50;
const YEAR_MS = 365 * 24 * 3600 * 1000;

/** Only to choose the plots' range: the service gives the times that are plotted. */
function roughYears(maturity, date) {
  const [, years, months] = maturity.match(/^(?:(\d+)y)?(?:(\d+)m)?$/i) ?? [];
  return Number(years ?? 0) + Number(months ?? 0) / 12 || (Date.parse(maturity) - Date.parse(date)) / YEAR_MS || 0;
}

/**
 * The `at` and `maturities` of a request that covers the quotes. Their own maturities come first.
 * @type {(date: string, quotes?: {maturity: string}[]) => {at: number[], maturities: string[]}}
 */
export function samplePoints(date, quotes = []) {
  const quoted = quotes.map(({ maturity }) => maturity);
  const years = Math.min(Math.max(0, ...quoted.map((each) => roughYears(each, date))) || DEFAULT_YEARS, MOST_YEARS);
  const halves = Array.from({ length: Math.floor(years * 2) }, (_, index) => `${6 * (index + 1)}M`);
  // A standard tenor can end a quarter short of its years, and a point past the last quote would bring a warning.
  const end = Math.max(years - 0.3, years / 2);
  const at = Array.from({ length: STEPS + 1 }, (_, step) => Number(((end * step) / STEPS).toFixed(4)));
  return { at, maturities: [...quoted, ...halves] };
}

/** The quotes as running spreads, which for those that are not par spreads is the model's less its residual. */
function quoteDots({ spreads, fit }, quotes) {
  const running = (quote, index) => {
    const residual = fit?.residuals.find(({ maturity }) => maturity === quote.maturity) ?? fit?.residuals[index];
    return quote.par_spread_bp ?? (residual && residual.model_par_spread_bp - residual.residual_bp);
  };
  return { name: "Quotes", style: "quotes", x: quotes.map((_, index) => spreads[index].years), y: quotes.map(running) };
}

/**
 * @param {any[]} curves replies to a request with `samplePoints`, each with a `name`
 * @param {any[]} quotes
 * @param {ReturnType<import("../lib/charts.js").chartSet>} chart
 * @returns {HTMLElement}
 */
export function curveCharts(curves, quotes, chart) {
  const spreads = curves.map(({ name, spreads: points }) =>
    seriesOf(points.toSorted((a, b) => a.years - b.years), "years", "par_spread_bp", { name }));
  const percent = (key) => curves.map(({ name, points }) => seriesOf(points, "years", key, { name, scale: 100 }));
  return row(
    chart("Par spread", [...spreads, quoteDots(curves[0], quotes)], { x: "years", y: "bp" }),
    chart("Hazard rate", percent("hazard"), { x: "years", y: "% a year" }),
    chart("Survival", percent("survival"), { x: "years", y: "%" }));
}
