// Figures with their units, and a sortable table that keeps only the rows in view in the document.

import { block, fill, h } from "./dom.js";
import { inFormsWords } from "./form.js";
import { labelOf, styleOf, valueAt } from "./format.js";

/**
 * A path into each row, which also settles the style; or that with parts of the style replaced. `styled` is another
 * path whose unit and digits it takes, and `link` gives a cell's address.
 * @typedef {{path: string, styled?: string, value?: (row: any) => any, link?: (row: any) => string | false}} OwnColumn
 * @typedef {string | Partial<import("./format.js").Style> & OwnColumn} Column
 */

// The style sheet gives rows this height, and cells this padding.
const ROW_PX = 22;
const CELL_PADDING_PX = 7;
const SPARE_ROWS = 10;
const MEASURED_ROWS = 200;
const MOST_LEFT_OUT = 1000;
const IS_FIGURE = /^[-+\d][-\d,.:e ]*$/;
const collator = new Intl.Collator("en", { numeric: true });

function resolve(column, currency) {
  const given = typeof column === "string" ? { path: column } : column;
  const { label } = styleOf(given.path);
  return {
    ...styleOf(given.styled ?? given.path, currency),
    label,
    value: (item) => valueAt(item, given.path),
    ...given,
  };
}

/**
 * A column for each field that the rows have, labelled by its whole path.
 * @type {(rows: object[]) => Column[]}
 */
export const columnsOf = (rows) =>
  [...new Set(rows.flatMap(Object.keys))].map((path) => ({ path, label: labelOf(path) }));

/**
 * Those of the columns that the reply has, one a line.
 * @type {(title: string, reply: object, columns: Column[], currency?: string) => HTMLElement | false}
 */
export function figures(title, reply, columns, currency = reply.currency) {
  const present = columns.map((column) => resolve(column, currency)).filter((each) => each.value(reply) !== undefined);
  const lines = present.map(({ path, label, unit, text, value, strong }) =>
    h(
      strong ? "div.strong" : "div",
      {},
      h("dt", {}, label),
      h(typeof value(reply) === "number" ? "dd.number" : "dd", { "data-figure": path }, text(value(reply))),
      h("dd.unit", {}, unit),
    ),
  );
  return lines.length > 0 && block(title, h("dl.figures", {}, lines));
}

function sorted(rows, { value }, direction) {
  const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  const known = rows.filter((item) => value(item) !== undefined);
  known.sort((a, b) => direction * compare(value(a), value(b)));
  return known.concat(rows.filter((item) => value(item) === undefined));
}

/**
 * @param {string} title
 * @param {object[]} rows
 * @param {Column[]} [columns] those that no row has are left out
 * @param {object} [options]
 * @param {string} [options.currency]
 * @param {number} [options.height] in rows
 * @param {(row: any) => void} [options.onPick]
 * @param {(row: any) => boolean} [options.isPicked]
 * @returns {HTMLElement | false}
 */
export function table(title, rows, columns = columnsOf(rows), { currency, height = 12, onPick, isPicked } = {}) {
  if (!rows.length) return false;
  const shown = columns
    .map((column) => resolve(column, currency))
    .flatMap((column) => {
      const sample = rows.find((item) => column.value(item) !== undefined);
      return sample ? { ...column, kind: typeof column.value(sample) === "number" ? ".number" : "" } : [];
    });
  const [body, more] = [h("tbody"), h("span.more", {}, "more columns →")];
  let [order, top] = [rows, -1];

  function cell(item, { kind, value, text, link }, index) {
    const [content, href] = [text(value(item)), link?.(item)];
    const inner = onPick && index === 0 ? h("button.link", { type: "button" }, content) : content;
    return h(`td${kind}`, {}, href ? h("a", { href }, content) : inner);
  }

  function line(item) {
    const pick = onPick && { click: () => onPick(item), "aria-current": isPicked?.(item) && "true" };
    return h(
      onPick ? "tr.pickable" : "tr",
      { ...pick },
      shown.map((column, index) => cell(item, column, index)),
    );
  }

  function spacer(count) {
    const node = h("tr", { "aria-hidden": "true" });
    node.style.height = `${count * ROW_PX}px`;
    return count > 0 && node;
  }

  function draw() {
    const first = Math.max(Math.floor(scroller.scrollTop / ROW_PX / SPARE_ROWS - 1) * SPARE_ROWS, 0);
    const last = Math.min(first + height + 3 * SPARE_ROWS, order.length);
    if (first !== top) fill(body, spacer(first), order.slice(first, last).map(line), spacer(order.length - last));
    top = first;
    hideCutNumbers();
  }

  /** Half a number at the edge of a wide table would read as another number. */
  function hideCutNumbers() {
    const [from, to] = [
      scroller.scrollLeft - CELL_PADDING_PX,
      scroller.scrollLeft + scroller.clientWidth + CELL_PADDING_PX,
    ];
    const cut = heads.map((head) => head.offsetLeft < from || head.offsetLeft + head.offsetWidth > to);
    for (const each of body.querySelectorAll("td")) {
      each.classList.toggle("cut", cut[each.cellIndex] && IS_FIGURE.test(each.textContent));
    }
    more.hidden = scroller.scrollWidth <= to;
  }

  const heads = shown.map((column) => {
    const label = h("button.link", { type: "button" }, column.label, column.unit && h("span.unit", {}, column.unit));
    const head = h(`th${column.kind}`, { scope: "col" }, label);
    // Widths that followed the rows in view would jump while scrolling.
    const lengths = rows.slice(0, MEASURED_ROWS).map((item) => column.text(column.value(item)).length);
    head.style.width = `${Math.min(Math.max(...lengths), 60) + 3}ch`;
    head.addEventListener("click", () => {
      const descending = head.ariaSort === "ascending";
      for (const each of heads) each.ariaSort = null;
      head.ariaSort = descending ? "descending" : "ascending";
      [order, top, scroller.scrollTop] = [sorted(rows, column, descending ? -1 : 1), -1, 0];
      draw();
    });
    return head;
  });
  const whole = h(
    "table",
    { "aria-label": title, "aria-rowcount": rows.length + 1 },
    h("thead", {}, h("tr", {}, heads)),
    body,
  );
  const scroller = h("div.scroller", { scroll: draw }, whole);
  scroller.style.maxHeight = `${(height + 1.7) * ROW_PX}px`;
  new ResizeObserver(hideCutNumbers).observe(scroller);
  draw();
  return block([rows.length > height ? `${title} (${rows.length.toLocaleString("en-US")})` : title, more], scroller);
}

/**
 * Errors of single items, each after its `keys`. The text wraps, so this is a list and no table.
 * @type {(title: string, errors: any[], keys?: string[], form?: HTMLElement) => HTMLElement | false}
 */
export function leftOut(title, errors, keys = ["id"], form = undefined) {
  const lines = errors.slice(0, MOST_LEFT_OUT).map(({ field = "", ...error }) => {
    const { label, text } = inFormsWords({ ...error, field }, form);
    return h(
      "li",
      {},
      h("strong", {}, keys.map((key) => error[key]).join(" · ")),
      h("span", {}, label && `${label}: `, text),
    );
  });
  const count = errors.length > lines.length ? `first ${lines.length} of ${errors.length}` : errors.length;
  return lines.length > 0 && block(`${title} (${count})`, h("ul.left-out", { "aria-label": title }, lines));
}
