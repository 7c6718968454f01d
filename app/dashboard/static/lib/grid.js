// An editable list of rows, which also takes a block of cells pasted from a spreadsheet.

import { actions, button, fill, h } from "./dom.js";
import { register, textInput } from "./form.js";

/** @typedef {import("./form.js").FieldOptions & {key: string, label: string, broad?: boolean}} GridColumn */

/**
 * @param {string} path of the list in the request
 * @param {GridColumn[]} columns
 * @param {object[]} items
 * @returns {HTMLElement & {setItems: (items: object[]) => void}}
 */
export function grid(path, columns, items) {
  const body = h("div");
  const cells = () => [...body.children].map((line) => [...line.querySelectorAll("input")]);
  const values = () => cells().map((inputs) => inputs.map((input) => input.value));
  const toValues = (item) => columns.map(({ key }) => item[key] ?? "");

  function change(rows, focusRow) {
    fill(body, rows.map(line));
    cells()[focusRow]?.[0].focus();
    body.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function paste(event, top, left) {
    const pasted = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
    if (!/[\t\n]/.test(pasted)) return;
    event.preventDefault();
    const rows = values();
    pasted.split(/\r?\n/).forEach((text, down) => {
      (rows[top + down] ??= toValues({})).splice(left, text.split("\t").length, ...text.split("\t"));
    });
    change(rows, top);
  }

  function move(event, top, left) {
    const target = cells()[top + { ArrowUp: -1, ArrowDown: 1, Enter: 1 }[event.key]]?.[left];
    if (!target) return;
    event.preventDefault();
    target.focus();
    target.select();
  }

  function line(texts, top) {
    const error = h("div.error", { role: "alert" });
    const inputs = columns.map((column, left) => {
      const input = textInput(texts[left], column.blank);
      input.classList.toggle("broad", Boolean(column.broad));
      input.ariaLabel = `${column.label}, row ${top + 1}`;
      input.addEventListener("paste", (event) => paste(event, top, left));
      input.addEventListener("keydown", (event) => move(event, top, left));
      return register(input, `${path}.${top}.${column.key}`, error, column);
    });
    const remove = button("×", () => change(values().toSpliced(top, 1), top));
    remove.ariaLabel = `Remove row ${top + 1}`;
    return h("div", {}, h("div.cells", {}, inputs, remove), error);
  }

  fill(body, items.map(toValues).map(line));
  const add = button("Add row", () => change([...values(), toValues({})], body.children.length));
  const labels = columns.map(({ label, broad }) => h(broad ? "span.broad" : "span", {}, label));
  const head = h("div.cells", {}, labels, h("i"));
  return Object.assign(h("div.grid", {}, head, body, actions(add)), { setItems: (next) => change(next.map(toValues)) });
}
