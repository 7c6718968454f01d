// Charts by Plotly, which is fetched only when the first is drawn.

import { block, fill, h } from "./dom.js";

/**
 * @typedef {{name?: string, x: any[], y: number[], style?: keyof typeof STYLES}} Series
 * @typedef {{x?: string, y?: string, xType?: "date" | "category" | "linear", stacked?: boolean}} Axes
 */

const COLORS = ["#1f66b3", "#d9822b", "#23875f", "#b5384f", "#7656b0", "#1897a8", "#8a6b3d", "#66727f"];
const STYLES = {
  line: { type: "scatter", mode: "lines", line: { width: 1.6 } },
  dots: { type: "scatter", mode: "markers", marker: { size: 5 } },
  both: { type: "scatter", mode: "lines+markers", line: { width: 1.6 }, marker: { size: 5 } },
  quotes: { type: "scatter", mode: "markers", marker: { size: 6, color: "#14202e" } },
  bars: { type: "bar" },
};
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

function layoutOf(series, { x, y, xType = "linear", stacked }) {
  const axis = (title) => ({
    title: { text: plain(title), standoff: 6, font: { size: 11 } },
    gridcolor: "#e9edf1", zerolinecolor: "#b8c2cc", automargin: true, ticklabelstandoff: 3,
  });
  return {
    margin: { l: 48, r: 12, t: 10, b: 30 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#44515f" },
    colorway: COLORS,
    barmode: stacked ? "relative" : "group",
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    showlegend: series.some((each) => each.name),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis(x), type: xType },
    yaxis: { ...axis(y), exponentformat: "SI", hoverformat: ",.6~r" },
  };
}

async function draw(node, series, axes) {
  const traces = series.map(({ name, x, y, style = "line" }) =>
    ({ ...structuredClone(STYLES[style]), name: plain(name ?? ""), x: x.map(plain), y }));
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
    const drawn = series.filter((each) => each.y.some((value) => value !== undefined));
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
  return { x: rows.map((each) => each[x]), y: rows.map((each) => each[y] && each[y] * scale), ...more };
}

/**
 * Bars of an object's values, by its keys.
 * @type {(values: Record<string, number>, name?: string) => Series}
 */
export const barsOf = (values, name) => ({ x: Object.keys(values), y: Object.values(values), style: "bars", name });
