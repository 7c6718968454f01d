// A panel that shows the reply to a form's request, and never lets an old reply look current.

import { thisVisit } from "./address.js";
import { Refusal, curl, distinctErrors, respond, send } from "./api.js";
import { button, fill, h, saveFile } from "./dom.js";
import { inFormsWords, showErrors } from "./form.js";
import { counted } from "./format.js";
import { worded } from "./wording.js";

/**
 * What a result is of. Its warnings are those that the service cannot know.
 * @typedef {{name?: string, date?: string, rates?: {text: string, mark?: string}, warnings?: string[]}} About
 * @typedef {import("./api.js").Call & {about?: About}} Call
 */

const TYPING_PAUSE_MS = 150;
const MOST_WARNINGS = 5;
// The pages list these by name.
const ONE_OF_MANY = /^[\d,]+ of `(curves|names)` have warnings/;
const STATES = { pending: "updating…", failed: "not current", current: "", empty: "" };

/** @type {(error: unknown) => import("./api.js").FieldError[]} */
export function faultsOf(error) {
  if (error instanceof Refusal) return error.errors;
  reportError(error);
  return [{ field: "", message: `the page failed: ${error}` }];
}

/** @type {(faults: import("./api.js").FieldError[], form?: HTMLElement) => HTMLElement[]} */
export const faultLines = (faults, form) =>
  faults
    .map((fault) => inFormsWords(fault, form))
    .map(({ label, text }) => h("p.fault", {}, label && h("strong", {}, `${label}: `), text));

/** @type {(warnings: string[]) => HTMLElement | false} */
export function warningLines(warnings) {
  const lines = [...new Set(warnings)]
    .filter((warning) => !ONE_OF_MANY.test(warning))
    .map((warning) => h("p.warning", {}, worded(warning)));
  const rest = lines.splice(MOST_WARNINGS);
  const more = rest.length > 0 && h("details", {}, h("summary", {}, counted(rest.length, "more warning")), rest);
  return lines.length > 0 && h("div", {}, lines, more);
}

/**
 * Each warning once, after the `key` of the items that have it.
 * @type {(items: any[], key: string) => HTMLElement | false}
 */
export function warningsByName(items, key) {
  const pairs = items.flatMap((item) => (item.warnings ?? []).map((warning) => ({ warning, name: item[key] })));
  return warningLines(
    [...Map.groupBy(pairs, ({ warning }) => warning)].map(([warning, own]) => {
      const more = own.length > 3 ? ` and ${own.length - 3} more` : "";
      return `${own
        .slice(0, 3)
        .map(({ name }) => name)
        .join(", ")}${more}: ${warning}`;
    }),
  );
}

/**
 * Runs an action that has no panel of its own. Its outcome goes into `status`, and its errors also beside the fields.
 * @type {(status: HTMLElement, action: () => Promise<any>, form?: HTMLElement) => Promise<void>}
 */
export async function report(status, action, form) {
  let faults = [];
  try {
    fill(status, await action());
  } catch (error) {
    faults = faultsOf(error);
    fill(status, faultLines(faults, form));
  }
  if (form) showErrors(form, faults, form);
}

/**
 * Browsers offer the clipboard only on localhost and over HTTPS; elsewhere the command is shown for copying.
 * @type {(calls: () => Call[], status: HTMLElement) => HTMLElement}
 */
export function curlButton(calls, status) {
  async function copy() {
    const command = calls().map(curl).join("\n");
    try {
      await navigator.clipboard.writeText(command);
    } catch {
      return h("textarea", { readonly: true, rows: 5, "aria-label": "curl command" }, command);
    }
    const done = h("span.note.copied", {}, "Copied");
    setTimeout(() => done.remove(), 1500);
    return done;
  }
  return button("Copy as curl", () => report(status, copy));
}

/** @type {(label: string, call: () => Call, name: string, status: HTMLElement) => HTMLElement} */
export function csvButton(label, call, name, status) {
  async function download() {
    const query = { ...call().query, format: "csv" };
    saveFile(await (await respond({ ...call(), query })).blob(), name);
  }
  return button(label, () => report(status, download));
}

/** @type {(mark?: string) => HTMLElement | undefined} */
export const badge = (mark) => mark && h("span.badge", {}, mark);

/** @type {(about?: About) => any[]} */
const aboutLine = ({ name, date, rates } = {}) => [
  [name, date, rates?.text].filter(Boolean).join(" · "),
  badge(rates?.mark),
];

/**
 * A panel whose content is already known.
 * @type {(title: string, about: About, ...content: any[]) => HTMLElement}
 */
export const panel = (title, about, ...content) =>
  h(
    "section.result",
    { "aria-label": title, "data-state": "current" },
    h("header", {}, h("h2", {}, title), h("span.about", {}, aboutLine(about))),
    h("div.body", {}, content),
  );

export class Result {
  #latest = new AbortController();
  #visit = thisVisit();
  #about = h("span.about");
  #body = h("div.body");
  #faults = h("div", { role: "status" });
  #state = h("span.state");
  #tools = h("fieldset.tools");
  #refreshing = false;
  #options;

  /**
   * It asks at once, and again whenever its form changes.
   * @param {string} title
   * @param {object} options
   * @param {() => Promise<Call | Call[] | undefined>} options.request of several calls, those that fail give no reply
   * @param {(reply: any, call: any) => any} options.render gets lists if `request` gave one
   * @param {HTMLElement} [options.form] the inputs to follow, and to show errors beside
   * @param {(call: Call, signal: AbortSignal, say: (progress: string) => void) => Promise<any>} [options.load]
   * @param {string} [options.csv] the name under which to offer the reply as CSV
   * @param {string} [options.empty] what to say while there is nothing to ask
   */
  constructor(title, options) {
    const status = h("div.status", { role: "status" });
    this.#options = options;
    /** @type {Call[]} those whose replies are shown */
    this.calls = [];
    const download = options.csv && csvButton("Download CSV", () => this.calls[0], options.csv, status);
    fill(
      this.#tools,
      download,
      curlButton(() => this.calls, status),
    );
    const head = h("header", {}, h("h2", {}, title), this.#about, this.#state, this.#tools);
    this.node = h("section.result", { "aria-label": title }, head, status, this.#faults, this.#body);
    options.form?.addEventListener("input", () => this.update(TYPING_PAUSE_MS));
    this.update();
  }

  #enter(state) {
    this.node.dataset.state = state;
    this.#state.textContent = STATES[state];
    this.#tools.disabled = state !== "current";
    this.node.hidden = state === "empty" && !this.#options.empty;
  }

  /** Greys the result at once, and drops the reply to any earlier request. */
  update(pause = 0) {
    this.#enter("pending");
    this.#latest.abort();
    this.#latest = new AbortController();
    setTimeout(this.#run.bind(this, this.#latest.signal), pause);
  }

  /** Asks again without greying, for a result whose inputs have not changed. One such request runs at a time. */
  async refresh() {
    if (this.node.dataset.state === "pending" || this.#refreshing) return;
    this.#refreshing = true;
    await this.#run(this.#latest.signal);
    this.#refreshing = false;
  }

  async #run(latest) {
    const { request, render, form, empty, load = send } = this.#options;
    const signal = AbortSignal.any([latest, this.#visit]);
    let [faults, state] = [[], "failed"];
    if (signal.aborted) return;
    try {
      const asked = await request();
      const calls = [asked ?? []].flat();
      const say = (progress) => signal.aborted || fill(this.#state, progress);
      const outcomes = await Promise.allSettled(calls.map((call) => load(call, signal, say)));
      if (signal.aborted) return;
      const replies = outcomes.map((outcome) => outcome.value);
      faults = distinctErrors(outcomes.flatMap((outcome) => (outcome.reason ? faultsOf(outcome.reason) : [])));
      if (!calls.length) {
        fill(this.#about);
        fill(this.#body, empty);
        state = "empty";
      } else if (replies.some(Boolean)) {
        const content = render(Array.isArray(asked) ? replies : replies[0], asked);
        fill(this.#about, aboutLine(calls[0].about));
        fill(this.#body, warningLines([calls[0].about, ...replies].flatMap((each) => each?.warnings ?? [])), content);
        [this.calls, state] = [calls, "current"];
      }
    } catch (error) {
      if (signal.aborted) return;
      faults = faultsOf(error);
    }
    if (form) showErrors(form, faults, this);
    fill(this.#faults, faultLines(faults, form));
    this.#enter(state);
  }
}
