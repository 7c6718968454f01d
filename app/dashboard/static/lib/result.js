// A panel that shows the reply to a form's request, and never lets an old reply look current.

import { Refusal, curl, distinctErrors, respond, send } from "./api.js";
import { button, fill, h, saveFile } from "./dom.js";
import { showErrors } from "./form.js";

/** @typedef {import("./api.js").Call} Call */

const TYPING_PAUSE_MS = 150;
const MOST_WARNINGS = 8;
const STATES = { pending: "updating…", failed: "not current", current: "", empty: "" };

/** @type {(error: unknown) => import("./api.js").FieldError[]} */
export function faultsOf(error) {
  if (error instanceof Refusal) return error.errors;
  reportError(error);
  return [{ field: "", message: `the page failed: ${error}` }];
}

/** @type {(faults: import("./api.js").FieldError[]) => HTMLElement[]} */
export const faultLines = (faults) =>
  faults.map(({ field, message }) => h("p.fault", {}, field && h("code", {}, field), field && ": ", message));

/** @type {(warnings: string[]) => HTMLElement[]} */
export function warningLines(warnings) {
  const distinct = [...new Set(warnings)];
  const lines = distinct.map((warning) => h("p.warning", {}, warning));
  const rest = lines.splice(MOST_WARNINGS);
  return rest.length ? [...lines, h("details", {}, h("summary", {}, `${rest.length} more warnings`), rest)] : lines;
}

/**
 * The warnings of each item, after the item's `key`.
 * @type {(items: any[], key: string) => HTMLElement[]}
 */
export const warningsByName = (items, key) =>
  warningLines(items.flatMap((item) => (item.warnings ?? []).map((warning) => `${item[key]}: ${warning}`)));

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
    fill(status, faultLines(faults));
  }
  if (form) showErrors(form, faults, form);
}

/**
 * Browsers offer the clipboard only on localhost and over HTTPS; elsewhere the command is shown for copying.
 * @type {(calls: () => Call[], status: HTMLElement, form?: HTMLElement) => HTMLElement}
 */
export function curlButton(calls, status, form) {
  async function copy() {
    const command = calls().map(curl).join("\n");
    try {
      await navigator.clipboard.writeText(command);
    } catch {
      return h("textarea", { readonly: true, rows: 5, "aria-label": "curl command" }, command);
    }
    const done = h("span.note", {}, "Copied");
    setTimeout(() => done.remove(), 1500);
    return done;
  }
  return button("Copy as curl", () => report(status, copy, form));
}

/** @type {(label: string, call: () => Call, name: string, status: HTMLElement) => HTMLElement} */
export function csvButton(label, call, name, status) {
  const download = async () => saveFile(await (await respond({ ...call(), query: { format: "csv" } })).blob(), name);
  return button(label, () => report(status, download));
}

export class Result {
  #latest = new AbortController();
  #body = h("div.body");
  #faults = h("div", { role: "status" });
  #state = h("span.state");
  #tools = h("fieldset.tools");
  #refreshing = false;
  #options;

  /**
   * @param {string} title
   * @param {object} options
   * @param {() => Call | Call[] | undefined} options.request of several calls, those that fail give no reply
   * @param {(reply: any, call: any) => any} options.render gets lists if `request` gave one
   * @param {HTMLElement} [options.form] the inputs to follow, and to show errors beside
   * @param {(call: Call, signal: AbortSignal) => Promise<any>} [options.load]
   * @param {string} [options.csv] the name under which to offer the reply as CSV
   */
  constructor(title, options) {
    const status = h("div.status", { role: "status" });
    this.#options = options;
    /** @type {Call[]} those whose replies are shown */
    this.calls = [];
    const download = options.csv && csvButton("Download CSV", () => this.calls[0], options.csv, status);
    fill(this.#tools, download, curlButton(() => this.calls, status));
    const head = h("header", {}, h("h2", {}, title), this.#state, this.#tools);
    this.node = h("section.result", { "aria-label": title }, head, status, this.#faults, this.#body);
    this.#enter("empty");
    options.form?.addEventListener("input", () => this.update(TYPING_PAUSE_MS));
  }

  #enter(state) {
    this.node.dataset.state = state;
    this.#state.textContent = STATES[state];
    this.#tools.disabled = state !== "current";
  }

  /** Greys the result at once, and drops the reply to any earlier request. */
  update(pause = 0) {
    this.#enter("pending");
    this.#latest.abort();
    const { signal } = (this.#latest = new AbortController());
    setTimeout(() => signal.aborted || this.#run(signal), pause);
  }

  /** Greys the result until the next update, because what its inputs come from has changed. */
  outdate() {
    this.#latest.abort();
    this.#enter("failed");
  }

  /** Asks again without greying, for a result whose inputs have not changed. One such request runs at a time. */
  async refresh() {
    if (this.node.dataset.state === "pending" || this.#refreshing) return;
    this.#refreshing = true;
    await this.#run(this.#latest.signal);
    this.#refreshing = false;
  }

  async #run(signal) {
    const { request, render, form, load = send } = this.#options;
    let [faults, state] = [[], "failed"];
    try {
      const asked = request();
      const calls = [asked ?? []].flat();
      const outcomes = await Promise.allSettled(calls.map((call) => load(call, signal)));
      if (signal.aborted) return;
      const replies = outcomes.map((outcome) => outcome.value);
      faults = distinctErrors(outcomes.flatMap((outcome) => (outcome.reason ? faultsOf(outcome.reason) : [])));
      if (!calls.length) {
        state = "empty";
      } else if (replies.some(Boolean)) {
        const content = render(Array.isArray(asked) ? replies : replies[0], asked);
        fill(this.#body, warningLines(replies.flatMap((reply) => reply?.warnings ?? [])), content);
        [this.calls, state] = [calls, "current"];
      }
    } catch (error) {
      faults = faultsOf(error);
    }
    if (form) showErrors(form, faults, this);
    fill(this.#faults, faultLines(faults));
    this.#enter(state);
  }
}
