// Pickers of what the service has stored. All pickers of a list share one request for it.

import { sendPaged } from "./api.js";
import { h } from "./dom.js";
import { field, setChoices, setValue } from "./form.js";
import { minuteOf } from "./format.js";
import { faultLines, faultsOf } from "./result.js";

const MOST_LISTED = 1000;

class Shelf extends EventTarget {
  items = [];
  #asked = 0;

  /** @param {string} path @param {(item: any) => string} describe */
  constructor(path, describe) {
    super();
    Object.assign(this, { path, describe });
  }

  /** Lists again. A failure is kept in `faults`, for the pickers to show. */
  async refresh() {
    const turn = ++this.#asked;
    try {
      const { items } = await sendPaged({ path: this.path }, MOST_LISTED);
      if (turn === this.#asked) this.set(items);
    } catch (error) {
      this.set(this.items, faultsOf(error));
    }
  }

  set(items, faults = []) {
    Object.assign(this, { items, faults });
    this.dispatchEvent(new Event("change"));
  }

  add(item) {
    this.#asked++;
    this.set([item, ...this.items.filter(({ id }) => id !== item.id)]);
  }

  find(id) {
    return this.items.find((item) => item.id === id);
  }
}

const describeCurve = (curve) => `${curve.name} · ${curve.valuation_date} · ${curve.model ?? curve.type}`;

export const calibrations = new Shelf("/v1/calibrations", describeCurve);
export const discountCurves = new Shelf("/v1/discount-curves", describeCurve);
export const datasets = new Shelf("/v1/datasets", (set) => `${set.name ?? set.id.slice(0, 8)} · ${set.rows} rows`);
export const jobs = new Shelf("/v1/jobs", (job) => `${job.id.slice(0, 8)} · ${job.kind} · ${minuteOf(job.created_at)}`);

/**
 * A choice of ids. With `newest`, the latest item is taken while none is chosen.
 * @param {string} path
 * @param {Shelf} shelf
 * @param {import("./form.js").FieldOptions & {keep?: (item: any) => boolean, newest?: boolean}} options
 * @returns {import("./form.js").Field}
 */
export function picker(path, shelf, { keep = () => true, newest = false, ...options }) {
  const node = field(h("select"), path, options);
  const [select, status] = [node.input, h("div.beneath")];
  let [chosen, listed] = [undefined, undefined];

  function relist() {
    const items = shelf.items.filter(keep);
    // A chosen item stays, though newer ones have pushed it off the list.
    if (chosen && !items.some(({ id }) => id === chosen.id)) items.push(chosen);
    status.replaceChildren(...faultLines(shelf.faults ?? []));
    const ids = items.map(({ id }) => id).join();
    if (ids === listed) return;
    listed = ids;
    const blank = options.blank ?? (items.length ? "Choose…" : "None stored");
    setChoices(select, [["", blank], ...items.map((item) => [item.id, shelf.describe(item)])]);
    select.value = chosen?.id ?? "";
    if (newest && !chosen && items.length) setValue(node, items[0].id);
  }

  select.addEventListener("input", () => (chosen = shelf.find(select.value)));
  shelf.addEventListener("change", relist);
  relist();
  node.classList.add("wide");
  node.append(status);
  return node;
}
