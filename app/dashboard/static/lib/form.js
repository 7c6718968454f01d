// Inputs that are named by their place in the request. That one path builds the body, finds an error's field, and
// keeps the value in the address.

import { param, record } from "./address.js";
import { Refusal, distinctErrors } from "./api.js";
import { fill, h } from "./dom.js";
import { labelOfPath, worded } from "./wording.js";

/**
 * @typedef {object} FieldOptions
 * @property {string} [label] the default comes from the path
 * @property {string} [unit]
 * @property {string} [blank] what an empty field means; without it a value is required
 * @property {(text: string) => any} [parse] throws a SyntaxError to refuse the text
 * @property {boolean} [wide] takes the room of the unit too
 * @property {boolean} [local] steers the page, and is not sent
 * @property {boolean} [first] takes the focus on the `/` key
 * @property {string | null} [key] in the address. The default is the path, and null keeps it out
 * @property {boolean} [pinned] its default comes from the store and may change, so the address holds that too
 * @property {number} [scale] what is typed over what is sent
 */

const controls = new WeakMap();
const kept = new WeakMap();
const standing = new WeakMap();
let [made, lastEdited] = [0, null];

/**
 * Keeps an element's state in the address while it is in view. `read` gives undefined where there is nothing to keep.
 * @type {(node: HTMLElement, key: string, read: () => string | undefined) => void}
 */
export function keep(node, key, read) {
  kept.set(node, read);
  node.dataset.key = key;
}

/**
 * Writes the inputs under `root` into the address. Back undoes all that was typed into one field.
 * @type {(root: HTMLElement, edited?: EventTarget) => void}
 */
export function recordInputs(root, edited) {
  const nodes = [...root.querySelectorAll("[data-key]")].filter((node) => !node.closest("[hidden]"));
  const step = Boolean(edited) && (edited !== lastEdited || !edited.matches("input:not([type])"));
  lastEdited = edited;
  record(Object.fromEntries(nodes.map((node) => [node.dataset.key, kept.get(node)()])), step);
}

function restore(input, key, pinned) {
  const property = input.type === "checkbox" ? "checked" : "value";
  const [usual, saved] = [String(input[property]), param(key)];
  // A link may name what is no longer on offer, and must not fall back to something else unseen.
  if (saved && input.matches("select") && ![...input.options].some(({ value }) => value === saved)) {
    input.append(h("option", { value: saved }, saved));
  }
  if (saved !== undefined) input[property] = property === "checked" ? saved === "true" : saved;
  keep(input, key, () => {
    const value = String(input[property]);
    return !input.matches(".follows") && (value !== usual || (pinned && value)) ? value : undefined;
  });
}

/**
 * Makes an element part of its form. Its errors go into `error`.
 * @type {(input: HTMLElement, path: string, error: HTMLElement, options: FieldOptions) => HTMLElement}
 */
export function register(input, path, error, options) {
  const { key = path, pinned, first } = options;
  error.id ||= `error-${++made}`;
  input.id = `field-${++made}`;
  input.dataset.field = path;
  input.toggleAttribute("data-first", Boolean(first));
  input.setAttribute("aria-describedby", error.id);
  controls.set(input, { ...options, error });
  if (key) restore(input, key, pinned);
  return input;
}

/**
 * Quotes of one thing. The last one typed in is sent, and the function returned fills in the others from a reply.
 * @type {(fields: import("./fields.js").Field[]) => (valueOf: (path: string) => number | undefined) => void}
 */
export function linked(fields) {
  const inputs = fields.map((each) => each.input);
  const lead = (leader) => inputs.forEach((input) => input.classList.toggle("follows", input !== leader));
  for (const input of inputs) input.addEventListener("input", () => lead(input));
  lead(inputs.find((input) => param(input.dataset.key) !== undefined) ?? inputs[0]);
  return (valueOf) => {
    for (const input of inputs.filter((each) => each.matches(".follows"))) {
      const value = valueOf(input.dataset.field);
      const selected = input === document.activeElement && input.selectionEnd > input.selectionStart;
      input.value = value === undefined ? "" : Number((value * (controls.get(input).scale ?? 1)).toFixed(6));
      // Someone who has tabbed in expects to type over the whole value.
      if (selected) input.select();
    }
  };
}

/**
 * One request's fields. A form inside another keeps its fields and its events to itself.
 * @type {(...children: any[]) => HTMLElement}
 */
export function form(...children) {
  const input = (event) => {
    event.stopPropagation();
    event.target.dispatchEvent(new Event("edited", { bubbles: true }));
  };
  return h("div.form", { input }, children);
}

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
 * The request's body, or a `Refusal` that names each field that cannot be read.
 * @type {(root: HTMLElement) => any}
 */
export function readForm(root) {
  const [body, errors] = [{}, []];
  for (const input of activeInputs(root)) {
    const control = controls.get(input);
    if (control.local || input.matches(".follows")) continue;
    try {
      const value = valueOf(input, control);
      if (value !== undefined) place(body, input.dataset.field, value);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      errors.push({ field: input.dataset.field, message: error.message, typed: true });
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
 * An error in the words and the units of the form's field, where it has one.
 * @type {(error: import("./api.js").FieldError, root?: HTMLElement) => {label: string, text: string, input?: Element}}
 */
export function inFormsWords({ field, message, typed }, root) {
  const inputs = root ? activeInputs(root) : [];
  const input = nearest(inputs, field);
  const own = input?.dataset.field === field ? controls.get(input) : {};
  const labels = inputs.map((each) => [each.dataset.field.split(".").at(-1), controls.get(each).label]);
  const text = typed ? message : worded(message, Object.fromEntries(labels), own.scale);
  return { input, text, label: own.label ?? labelOfPath(field) };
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
  for (const error of distinctErrors([...owners.values()].flat())) {
    const { input, text } = inFormsWords(error, root);
    if (!input) continue;
    input.ariaInvalid = "true";
    controls.get(input).error.append(h("div", {}, text));
    for (const folded of root.querySelectorAll("details")) folded.open ||= folded.contains(input);
  }
}
