// Charts by Plotly, which is fetched only when the first is drawn.

import { block, fill, h } from "./dom.js";
import { valueAt } from "./format.js";

/**
 * @typedef {{name?: string, x: any[], y?: number[], style?: keyof typeof STYLES}} Series
 * @typedef {{x?: string, y?: string, xType?: "date" | "category" | "linear", stacked?: boolean, marks?: Mark[]}} Axes
 * @typedef {{x: number, name: string}} Mark a line across the chart
 */

const COLORS = ["#1f66b3", "#d9822b", "#23875f", "#b5384f", "#7656b0", "#1897a8", "#8a6b3d", "#66727f"];
const STYLES = {
  line: { type: "scatter", mode: "lines", line: { width: 1.6 } },
  dots: { type: "scatter", mode: "markers", marker: { size: 5 } },
  both: { type: "scatter", mode: "lines+markers", line: { width: 1.6 }, marker: { size: 5 } },
  quotes: { type: "scatter", mode: "markers", marker: { size: 6, color: "#14202e" } },
  bars: { type: "bar" },
  ranks: { type: "bar", orientation: "h" },
  counts: { type: "histogram", nbinsx: 40 },
  // The last bar is the sum of the others.
  steps: {
    type: "waterfall",
    increasing: { marker: { color: COLORS[2] } },
    decreasing: { marker: { color: COLORS[3] } },
    totals: { marker: { color: COLORS[0] } },
    connector: { line: { color: "#b8c2cc", width: 1 } },
  },
};
const FIGURES = { exponentformat: "SI", hoverformat: ",.6~r" };
const CONFIG = { showSendToCloud: false, displaylogo: false, typesetMath: false, modeBarButtons: [["toImage"]] };
// Plotly adds inline styles for maps, which the content security policy refuses, unless an element has this id.
const MAP_STYLES_ID = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
let loading = null;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const error = () => {
      loading = null;
      reject(new Error("the chart library could not be loaded"));
    };
    const load = () => resolve(window.Plotly);
    document.head.append(h("script", { id: MAP_STYLES_ID, src: "dashboard/plotly.min.js", load, error }));
  });
  return loading;
}

/** Plotly reads tags, entities and `%{…}` in any label. */
const plain = (value) =>
  typeof value === "string" ? value.replace(/[&<>{]/g, (mark) => `&#${mark.charCodeAt(0)};`) : value;

function layoutOf(series, { x, y, xType = "linear", stacked, marks = [] }) {
  const axis = (title) => ({
    title: { text: plain(title), standoff: 6, font: { size: 11 } },
    gridcolor: "#e9edf1",
    zerolinecolor: "#b8c2cc",
    automargin: true,
    ticklabelstandoff: 3,
  });
  return {
    margin: { l: 48, r: 12, t: 10, b: 30 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#44515f" },
    colorway: COLORS,
    barmode: stacked ? "relative" : "group",
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    showlegend: [...series, ...marks].some((each) => each.name),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    shapes: marks.map(({ x: at, name }, index) => ({
      type: "line",
      x0: at,
      x1: at,
      yref: "paper",
      y0: 0,
      y1: 1,
      name,
      showlegend: true,
      line: { color: COLORS[3], width: 1.5, dash: index ? "dot" : "solid" },
    })),
    xaxis: { ...axis(x), type: xType, ...(xType === "linear" && FIGURES) },
    yaxis: {
      ...axis(y),
      ...(series[0].style === "ranks" ? { type: "category", autorange: "reversed", dtick: 1 } : FIGURES),
    },
  };
}

async function draw(node, series, axes) {
  const traces = series.map(({ name, x, y, style = "line" }) => ({
    ...structuredClone(STYLES[style]),
    name: plain(name ?? ""),
    showlegend: Boolean(name),
    x: x.map(plain),
    y: y?.map(plain),
    ...(style === "steps" && { measure: x.map((_, index) => (index < x.length - 1 ? "relative" : "total")) }),
  }));
  const plotly = await loadPlotly().catch((error) => void fill(node, error.message));
  if (!plotly) return;
  if (!node.data) fill(node);
  await plotly.react(node, traces, layoutOf(series, axes), CONFIG);
}

const sizes = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (target.data && contentRect.width) window.Plotly.relayout(target, { autosize: true });
  }
});

/**
 * A maker of charts that reuses the element of each title, so that retyping neither flickers nor leaks.
 * @returns {(title: string, series: Series[], axes: Axes) => HTMLElement | false}
 */
export function chartSet() {
  const nodes = new Map();
  return (title, series, axes) => {
    const drawn = series.filter((each) => (each.y ?? each.x).some((value) => value !== undefined));
    if (!drawn.length) return false;
    if (!nodes.has(title)) sizes.observe(nodes.set(title, h("div.chart", { "data-chart": title })).get(title));
    draw(nodes.get(title), drawn, axes);
    return block(title, nodes.get(title));
  };
}

/**
 * One series from two fields of some rows.
 * @type {(rows: any[], x: string, y: string, more?: Partial<Series> & {scale?: number}) => Series}
 */
export function seriesOf(rows, x, y, { scale = 1, ...more } = {}) {
  const values = (path) => rows.map((each) => valueAt(each, path));
  return { x: values(x), y: values(y).map((value) => value && value * scale), ...more };
}

/**
 * Bars of an object's values, by its keys.
 * @type {(values: Record<string, number>, name?: string) => Series}
 */
export const barsOf = (values, name) => ({ x: Object.keys(values), y: Object.values(values), style: "bars", name });

/**
 * Bars that lie under each other, which leaves room for long names.
 * @type {(rows: any[], name: string, figure: string) => Series}
 */
export const ranksOf = (rows, name, figure) => ({
  x: rows.map((each) => each[figure]),
  y: rows.map((each) => each[name]),
  style: "ranks",
});
