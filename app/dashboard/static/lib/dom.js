// Builds elements. Strings only ever become text nodes, so no name from a file can become markup.

import { thisVisit } from "./address.js";

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */

const shown = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/**
 * @param {string} tag with any classes, as in `div.row.wide`
 * @param {Record<string, any>} [attributes] a function is a listener for the event of that name
 * @param {...Child} children
 * @returns {HTMLElement}
 */
export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  if (classes.length) node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else if (value !== undefined && value !== false) node.setAttribute(key, value === true ? "" : value);
  }
  return fill(node, children);
}

/** @type {(node: HTMLElement, ...children: Child[]) => HTMLElement} */
export function fill(node, ...children) {
  const next = shown(children);
  // Putting back the same elements would lose their focus and scroll position.
  const same = next.length === node.childNodes.length && next.every((child, at) => child === node.childNodes[at]);
  if (!same) node.replaceChildren(...next);
  return node;
}

/**
 * A button that ignores clicks while its action is under way.
 * @type {(label: string, action: () => unknown, primary?: boolean) => HTMLElement}
 */
export function button(label, action, primary = false) {
  const node = h(primary ? "button.primary" : "button", { type: "button" }, label);
  node.addEventListener("click", async () => {
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    try {
      await action();
    } finally {
      node.ariaBusy = null;
    }
  });
  return node;
}

/** @type {(title: string, ...children: Child[]) => HTMLElement} */
export const group = (title, ...children) => h("details.group", { open: true }, h("summary", {}, title), children);

/** @type {(title: string, ...children: Child[]) => HTMLElement} */
export const foldedGroup = (title, ...children) => h("details.group", {}, h("summary", {}, title), children);

/** @type {(title: Child, ...children: Child[]) => HTMLElement} */
export const block = (title, ...children) => h("div.block", {}, h("h3", {}, title), children);

/** @type {(...children: Child[]) => HTMLElement} */
export const row = (...children) => h("div.row", {}, children);

/** @type {(...children: Child[]) => HTMLElement} */
export const note = (...children) => h("p.note", {}, children);

/** @type {(...children: Child[]) => HTMLElement} */
export const actions = (...children) => h("div.actions", {}, children);

/** @type {(inputs: Child, results: Child) => HTMLElement} */
export const page = (inputs, results) => h("div.page", {}, h("div.inputs", {}, inputs), h("div.results", {}, results));

/**
 * Resolves to whether the user agrees. Enter and Escape both decline, and so does leaving the page.
 * @type {(question: string, causes: Child[], agree: string) => Promise<boolean>}
 */
export function ask(question, causes, agree) {
  const buttons = actions(
    h("button.primary", { value: "yes" }, agree),
    h("button", { value: "", autofocus: true }, "Cancel"),
  );
  const lines = shown(causes).map((cause) => h("p.warning", {}, cause));
  const dialog = h(
    "dialog",
    { "aria-label": question },
    h("form", { method: "dialog" }, h("h2", {}, question), lines, buttons),
  );
  document.body.appendChild(dialog).showModal();
  thisVisit().addEventListener("abort", () => dialog.close(""));
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(Boolean(dialog.returnValue));
    }),
  );
}

/** @type {(blob: Blob, name: string) => void} */
export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
