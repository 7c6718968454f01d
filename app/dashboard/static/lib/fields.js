// The kinds of field, each with its label, its unit and what it reads.

import { fill, h } from "./dom.js";
import { register } from "./form.js";
import { labelOf } from "./format.js";
import { parseAmount, parseBp, parseDate, parseMaturity, parseNumber, parsePercent, parsePrice } from "./parse.js";

/**
 * @typedef {import("./form.js").FieldOptions} FieldOptions
 * @typedef {HTMLElement & {input: HTMLInputElement}} Field
 * @typedef {string | [value: string, label: string]} Choice
 * @typedef {(path: string, value?: string | number, options?: FieldOptions) => Field} TextField
 */

/** How each kind reads its text, for fields and for a grid's columns. */
export const READS = {
  number: { parse: parseNumber },
  amount: { parse: parseAmount },
  bp: { parse: parseBp, unit: "bp" },
  price: { parse: parsePrice, unit: "per 100" },
  // A recovery of 0.4 and a yield of 0.04 are more likely decimals than percent.
  share: { parse: (typed) => parsePercent(typed, 1), unit: "%", scale: 100 },
  rate: { parse: (typed) => parsePercent(typed, 0.2), unit: "%", scale: 100 },
  day: { parse: parseDate, settles: true },
  maturity: { parse: parseMaturity, settles: true },
  list: {
    parse: (typed) =>
      typed
        .split(",")
        .map((word) => word.trim())
        .filter(Boolean),
    wide: true,
  },
};

/** @type {(input: HTMLElement, path: string, options: FieldOptions) => Field} */
export function field(input, path, options) {
  const [error, label] = [h("div.error", { role: "alert" }), options.label ?? labelOf(path.split(".").at(-1))];
  register(input, path, error, { ...options, label });
  const parts = [h("label", { for: input.id }, label), input, h("span.unit", {}, options.unit), error];
  const wide = options.wide || (!options.unit && input.matches("select"));
  return Object.assign(h(wide ? "div.field.wide" : "div.field", {}, parts), { input });
}

/**
 * Sets a field as if it had been typed in.
 * @type {(target: {input: HTMLElement}, value: string | number) => void}
 */
export function setValue({ input }, value) {
  input.value = value;
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

/**
 * A number input would drop or hide what it cannot read. One that `settles` shows what it has read once it is left,
 * so that `today` in a link still means that day.
 * @type {(value: string | number, options: FieldOptions & {settles?: boolean}) => HTMLInputElement}
 */
export function textInput(value, { blank, settles, parse }) {
  const input = h("input", { value, placeholder: blank, autocomplete: "off", spellcheck: "false" });
  input.addEventListener("change", () => {
    try {
      const read = settles && parse(input.value.trim());
      if (read && read !== input.value) setValue({ input }, read);
    } catch {
      // The form says why, beside the field.
    }
  });
  return input;
}

/** @type {TextField} */
export const text = (path, value = "", options = {}) => field(textInput(value, options), path, options);

/** @type {Record<keyof typeof READS, TextField>} */
export const { number, amount, bp, price, share, rate, day, maturity, list } = Object.fromEntries(
  Object.entries(READS).map(([kind, reads]) => [
    kind,
    (path, value, options) => text(path, value, { ...reads, ...options }),
  ]),
);

/** @type {(select: HTMLElement, choices: Choice[]) => HTMLElement} */
const setChoices = (select, choices) =>
  fill(
    select,
    choices.map((each) => [each].flat()).map(([value, label]) => h("option", { value }, label ?? value)),
  );

/**
 * The default is `value`, or else the first choice.
 * @type {(path: string, choices: Choice[], options?: FieldOptions & {value?: string}) => Field}
 */
export function choice(path, choices, { value, ...options } = {}) {
  const select = setChoices(h("select"), [...(options.blank === undefined ? [] : [["", options.blank]]), ...choices]);
  if (value !== undefined) select.value = value;
  return field(select, path, options);
}

/** @type {(path: string, checked: boolean, options?: FieldOptions) => Field} */
export const toggle = (path, checked, options = {}) => field(h("input", { type: "checkbox", checked }), path, options);

/**
 * Fields that are shown, and sent, only while `source` has one of the values.
 * @type {(source: Field, values: string | string[] | ((value: string) => boolean), ...children: any[]) => HTMLElement}
 */
export function when({ input }, values, ...children) {
  const node = h("div", {}, children);
  const holds = typeof values === "function" ? values : (value) => [values].flat().includes(value);
  const update = () => (node.hidden = !holds(input.value));
  input.addEventListener("input", update);
  update();
  return node;
}

/**
 * Offers what `suggest` finds for the text, or with `several` for that after its last comma. A `fresh` name may be
 * one that is not yet there.
 * @type {(input: HTMLInputElement, suggest: (text: string) => Promise<Choice[]>, options?: object) => void}
 */
export function complete(input, suggest, { several = false, fresh = false } = {}) {
  const offers = h("datalist", { id: `${input.id}-offers` });

  async function offer() {
    const typed = input.value;
    const [, before, last] = several ? typed.match(/^(.*, *|)(.*)$/) : [typed, "", typed];
    // The field works without offers, and its own request will report a service that is down.
    const found = await suggest(last.trim()).catch(() => []);
    if (typed !== input.value) return;
    setChoices(
      offers,
      found.map((each) => [each].flat()).map(([value, label]) => [before + value, label ?? ""]),
    );
  }

  /** A name in another letter case, or the start of one company's, means that name. */
  async function settle() {
    const typed = input.value.trim().toLowerCase();
    const found = (await suggest(typed).catch(() => [])).map((each) => [each].flat());
    const alike = found.filter(([value]) => value.toLowerCase() === typed);
    const meant = alike.length ? alike : found.filter(([, label]) => label?.toLowerCase().startsWith(typed));
    const isStill = input.value.trim().toLowerCase() === typed;
    if (typed && isStill && meant.length === 1 && meant[0][0] !== input.value) setValue({ input }, meant[0][0]);
  }

  if (!several && !fresh) input.addEventListener("change", settle);
  input.setAttribute("list", offers.id);
  input.addEventListener("focus", () => input.after(offers));
  for (const event of ["focus", "input"]) input.addEventListener(event, offer);
}
