// An editable list of rows, which also takes a block of cells pasted from a spreadsheet.

import { param } from "./address.js";
import { actions, button, fill, h } from "./dom.js";
import { READS, complete, textInput } from "./fields.js";
import { keep, register } from "./form.js";

/** @typedef {import("./form.js").FieldOptions & {name: string, suggest?: Function, broad?: boolean}} GridColumn */

/** @type {(name: string, label: string, kind?: keyof typeof READS, more?: Partial<GridColumn>) => GridColumn} */
export function column(name, label, kind, more) {
  const broad = kind === "day" || kind === "maturity" || kind === undefined;
  return { ...READS[kind], broad, name, label, ...more };
}

/**
 * @param {string} path of the list in the request
 * @param {GridColumn[]} columns
 * @param {(string | number)[][]} [usual] the cells that it opens with
 * @param {string} [key] in the address
 * @returns {HTMLElement}
 */
export function grid(path, columns, usual = [], key = path) {
  const body = h("div");
  const cells = () => [...body.children].map((line) => [...line.querySelectorAll("input")]);
  const values = () => cells().map((inputs) => inputs.map((input) => input.value));
  const blanks = () => columns.map(() => "");
  const asText = (rows) => rows.map((texts) => `${texts.join("\t")}\n`).join("");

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
      (rows[top + down] ??= blanks()).splice(left, text.split("\t").length, ...text.split("\t"));
    });
    change(rows, top);
  }

  function move(event, top, left) {
    const target = cells()[top + { ArrowUp: -1, ArrowDown: 1, Enter: 1 }[event.key]]?.[left];
    if (!target || event.target.list) return;
    event.preventDefault();
    target.focus();
    target.select();
  }

  function line(texts, top) {
    const error = h("div.error", { role: "alert" });
    const inputs = columns.map((each, left) => {
      const input = textInput(texts[left] ?? "", each);
      input.classList.toggle("broad", each.broad);
      input.ariaLabel = `${each.label}, row ${top + 1}`;
      input.addEventListener("paste", (event) => paste(event, top, left));
      input.addEventListener("keydown", (event) => move(event, top, left));
      register(input, `${path}.${top}.${each.name}`, error, { ...each, label: input.ariaLabel, key: null });
      if (each.suggest) complete(input, each.suggest);
      return input;
    });
    const remove = button("×", () => change(values().toSpliced(top, 1), top));
    remove.ariaLabel = `Remove row ${top + 1}`;
    return h("div", {}, h("div.cells", {}, inputs, remove), error);
  }

  const rows =
    param(key)
      ?.split("\n")
      .slice(0, -1)
      .map((text) => text.split("\t")) ?? usual;
  fill(body, rows.map(line));
  keep(body, key, () => (asText(values()) === asText(usual) ? undefined : asText(values())));
  const add = button("Add row", () => change([...values(), blanks()], body.children.length));
  const labels = columns.map(({ label, unit, broad }) =>
    h(broad ? "span.broad" : "span", {}, [label, unit].filter(Boolean).join(", ")),
  );
  return h("div.grid", { "data-grid": path }, h("div.cells", {}, labels, h("i")), body, actions(add));
}
