// Inputs that are named by their place in the request, so that one path builds the body and finds an error's field.

import { Refusal, distinctErrors } from "./api.js";
import { fill, h } from "./dom.js";
import { labelOf } from "./format.js";

/**
 * @typedef {object} FieldOptions
 * @property {string} [label] the default comes from the path
 * @property {string} [unit]
 * @property {string} [blank] what an empty field means; without it a value is required
 * @property {(text: string) => any} [parse] throws a SyntaxError to refuse the text
 * @property {boolean} [local] steers the page, and is not sent
 * @property {boolean} [first] takes the focus on the `/` key
 * @typedef {HTMLElement & {input: HTMLInputElement}} Field
 * @typedef {string | [value: string, label: string]} Choice
 */

const controls = new WeakMap();
const standing = new WeakMap();
const MULTIPLES = { k: 1e3, m: 1e6, mm: 1e6, bn: 1e9 };
let made = 0;

/** @type {(text: string) => number} */
export function parseNumber(text) {
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) || !Number.isFinite(Number(text))) {
    throw new SyntaxError("not a number; write it like 12.5");
  }
  return Number(text);
}

function parseAmount(text) {
  const [, digits, suffix] = text.match(/^([1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|[^,a-z]+?) ?(k|mm?|bn)?$/i) ?? [];
  const value = parseNumber(digits?.replaceAll(",", "") ?? text);
  return suffix ? Number((value * MULTIPLES[suffix.toLowerCase()]).toPrecision(15)) : value;
}

/**
 * Makes an element part of its form. Its errors go into `error`.
 * @type {(input: HTMLElement, path: string, error: HTMLElement, options: FieldOptions) => HTMLElement}
 */
export function register(input, path, error, options) {
  error.id ||= `error-${++made}`;
  input.dataset.field = path;
  input.toggleAttribute("data-first", Boolean(options.first));
  input.setAttribute("aria-describedby", error.id);
  controls.set(input, { ...options, error });
  return input;
}

/** @type {(input: HTMLElement, path: string, options: FieldOptions) => Field} */
export function field(input, path, options) {
  const error = h("div.error", { role: "alert" });
  register(input, path, error, options).id = `field-${++made}`;
  const label = h("label", { for: input.id }, options.label ?? labelOf(path.split(".").at(-1)));
  return Object.assign(h("div.field", {}, label, input, h("span.unit", {}, options.unit), error), { input });
}

/** @type {(value: string | number, placeholder?: string) => HTMLInputElement} */
export const textInput = (value, placeholder) =>
  h("input", { value, placeholder, autocomplete: "off", spellcheck: "false" });

/** @type {(path: string, value?: string | number, options?: FieldOptions) => Field} */
export const text = (path, value = "", options = {}) => field(textInput(value, options.blank), path, options);

/**
 * A text input, because a number input would drop or hide what it cannot read.
 * @type {typeof text}
 */
export const number = (path, value, options) =>
  text(path, value, { parse: parseNumber, unit: path.endsWith("_bp") ? "bp" : "", ...options });

/** @type {typeof text} */
export const decimal = (path, value, options) => number(path, value, { unit: "decimal", ...options });

/**
 * Also reads `10,000,000` and `10m`.
 * @type {typeof text}
 */
export const amount = (path, value, options) => text(path, value, { parse: parseAmount, ...options });

/** @type {typeof text} */
export const list = (path, value, options) =>
  text(path, value, { parse: (words) => words.split(",").map((word) => word.trim()), unit: "a, b, …", ...options });

/** @type {(select: HTMLElement, choices: Choice[]) => HTMLElement} */
export const setChoices = (select, choices) =>
  fill(select, choices.map((each) => [each].flat()).map(([value, label]) => h("option", { value }, label ?? value)));

/**
 * The first choice is the default.
 * @type {(path: string, choices: Choice[], options?: FieldOptions) => Field}
 */
export function choice(path, choices, options = {}) {
  const blank = options.blank === undefined ? [] : [["", options.blank]];
  return field(setChoices(h("select"), [...blank, ...choices]), path, options);
}

/** @type {(path: string, checked: boolean, options?: FieldOptions) => Field} */
export const toggle = (path, checked, options = {}) => field(h("input", { type: "checkbox", checked }), path, options);

/**
 * Sets a field as if it had been typed in.
 * @type {(target: Field, value: string | number) => void}
 */
export function setValue({ input }, value) {
  input.value = value;
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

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
 * Quotes of one thing. The last one typed in is sent, and the function returned fills in the others from a reply.
 * @type {(fields: Field[]) => (valueOf: (path: string) => number | undefined) => void}
 */
export function linked(fields) {
  const inputs = fields.map((each) => each.input);
  const lead = (leader) => inputs.forEach((input) => input.classList.toggle("follows", input !== leader));
  for (const input of inputs) input.addEventListener("input", () => lead(input));
  lead(inputs[0]);
  return (valueOf) => {
    for (const input of inputs.filter((each) => each.matches(".follows"))) {
      const value = valueOf(input.dataset.field);
      const selected = input === document.activeElement && input.selectionEnd > input.selectionStart;
      input.value = value === undefined ? "" : Number(value.toPrecision(8));
      // Someone who has tabbed in expects to type over the whole value.
      if (selected) input.select();
    }
  };
}

/**
 * One request's fields. A form inside another keeps its fields and its events to itself.
 * @type {(...children: any[]) => HTMLElement}
 */
export const form = (...children) => h("div.form", { input: (event) => event.stopPropagation() }, children);

const ownInputs = (root) => [...root.querySelectorAll("[data-field]")].filter((each) => each.closest(".form") === root);
const activeInputs = (root) => ownInputs(root).filter((input) => !root.contains(input.closest("[hidden]")));

const isAt = (input, path) => `${input.dataset.field}.`.startsWith(`${path}.`);

function valueOf(input, { blank, parse = String }) {
  if (input.type === "checkbox") return input.checked;
  const typed = input.value.trim();
  if (typed) return parse(typed);
  if (blank === undefined) throw new SyntaxError(input.matches("select") ? "choose one" : "this is required");
  return undefined;
}

function place(body, path, value) {
  const keys = path.split(".");
  const emptyFor = (key) => (/^\d+$/.test(key) ? [] : {});
  const parent = keys.slice(0, -1).reduce((part, key, depth) => (part[key] ??= emptyFor(keys[depth + 1])), body);
  parent[keys.at(-1)] = value;
}

/**
 * The request's body but for the paths `without`, or a `Refusal` that names each field that cannot be read.
 * @type {(root: HTMLElement, without?: string[]) => any}
 */
export function readForm(root, without = []) {
  const [body, errors] = [{}, []];
  for (const input of activeInputs(root)) {
    const control = controls.get(input);
    if (control.local || input.matches(".follows") || without.some((path) => isAt(input, path))) continue;
    try {
      const value = valueOf(input, control);
      if (value !== undefined) place(body, input.dataset.field, value);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      errors.push({ field: input.dataset.field, message: error.message });
    }
  }
  if (errors.length) throw new Refusal(errors);
  return body;
}

/** The field itself, else the first inside it, else the same for what holds it. */
function nearest(inputs, path) {
  const found = inputs.find((input) => input.dataset.field === path) ?? inputs.find((input) => isAt(input, path));
  return found ?? (path.includes(".") ? nearest(inputs, path.slice(0, path.lastIndexOf("."))) : undefined);
}

/**
 * Replaces the errors that `owner` has put beside the fields. Several results may follow one form.
 * @type {(root: HTMLElement, errors: import("./api.js").FieldError[], owner: object) => void}
 */
export function showErrors(root, errors, owner) {
  const owners = standing.get(root) ?? standing.set(root, new Map()).get(root);
  owners.set(owner, errors);
  for (const input of ownInputs(root)) {
    input.ariaInvalid = null;
    fill(controls.get(input).error);
  }
  const inputs = activeInputs(root).filter((input) => !input.closest(".unseen"));
  for (const { field: path, message } of distinctErrors([...owners.values()].flat())) {
    const input = nearest(inputs, path);
    if (!input) continue;
    input.ariaInvalid = "true";
    controls.get(input).error.append(h("div", {}, message));
    for (const folded of root.querySelectorAll("details")) folded.open ||= folded.contains(input);
  }
}
