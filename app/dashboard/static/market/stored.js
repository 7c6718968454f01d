// What the service has stored, as the fields that pick from it or complete a name need it.

import { Refusal, send, sendPaged } from "../lib/api.js";
import { choice, complete, text } from "../lib/fields.js";
import { counted } from "../lib/format.js";

const MOST_LISTED = 1000;
const MOST_OFFERED = 20;

/** As of the last `restock`: the last curve and index of each name, and the jobs that succeeded. */
export const stock = { datasets: [], discountCurves: [], indices: [], jobs: [] };

/** @type {() => Promise<void>} */
export async function restock() {
  const byName = async (path) =>
    [...Map.groupBy((await send({ path })).items, ({ name }) => name).values()].map(([last]) => last);
  const [datasets, discountCurves, indices, jobs] = await Promise.all([
    sendPaged({ path: "/v1/datasets" }, MOST_LISTED),
    byName("/v1/discount-curves"),
    byName("/v1/indices"),
    send({ path: "/v1/jobs", query: { status: "succeeded" } }),
  ]);
  Object.assign(stock, { datasets: datasets.items, discountCurves, indices, jobs: jobs.items });
}

/** @type {(...kinds: string[]) => any[]} */
export const datasetsOf = (...kinds) => stock.datasets.filter(({ kind }) => kinds.includes(kind));

/** @type {(id?: string) => any} */
export const datasetOf = (id) => stock.datasets.find((each) => each.id === id);

/** @type {(dataset?: any) => string} */
export const fileName = (dataset) => dataset?.name ?? "an uploaded file";

/** @type {(dataset: any) => [string, string]} */
export function datasetChoice(dataset) {
  const last = dataset.last_date ?? dataset.read_as.valuation_date;
  return [dataset.id, `${dataset.name ?? dataset.id.slice(0, 8)} · ${last ?? counted(dataset.rows, "row")}`];
}

/** @type {(search: string, valuation_date?: string) => Promise<any[]>} */
export const searchNames = async (search, valuation_date) =>
  (await send({ path: "/v1/names", query: { search, valuation_date, limit: MOST_OFFERED } })).items;

/** @type {(search: string) => Promise<import("../lib/fields.js").Choice[]>} */
export const storedNames = async (search) => (await searchNames(search)).map(({ name, company }) => [name, company]);

/**
 * Completes from the names of the file that is chosen, on its last date.
 * @type {(chosen: () => string) => (search: string) => Promise<string[]>}
 */
export function namesInFile(chosen) {
  const read = new Map();
  return async (search) => {
    const { id, last_date } = datasetOf(chosen());
    const call = { path: `/v1/datasets/${id}/rows`, query: { start: last_date } };
    if (!read.has(id)) read.set(id, sendPaged(call, 20 * MOST_LISTED));
    const names = new Set((await read.get(id)).items.map(({ name }) => name));
    return [...names].filter((name) => name?.toLowerCase().includes(search.toLowerCase())).slice(0, MOST_OFFERED);
  };
}

/**
 * @param {string} path
 * @param {string} value
 * @param {import("../lib/form.js").FieldOptions & {suggest?: Function, several?: boolean, fresh?: boolean}} [options]
 * @returns {import("../lib/fields.js").Field}
 */
export function nameField(path, value, { suggest = storedNames, several, fresh, ...options } = {}) {
  const node = text(path, value, { label: "Name", wide: true, ...options });
  complete(node.input, suggest, { several, fresh });
  return node;
}

/** @type {(path: string, options?: import("../lib/form.js").FieldOptions) => import("../lib/fields.js").Field} */
export const indexField = (path, options) =>
  choice(
    path,
    stock.indices.map(({ name }) => name),
    { label: "Index", pinned: true, ...options },
  );

/**
 * The stored curve that a name has on a day. The name may be in any letter case, or begin one company's.
 * @type {(name: string, valuation_date: string) => Promise<any>}
 */
export async function calibrationOf(name, valuation_date) {
  const call = (each) => ({
    path: "/v1/credit-curves/evaluate",
    body: { valuation_date, credit_curve: { name: each } },
  });
  const isMeant = (item) =>
    item.name.toLowerCase() === name.toLowerCase() || item.company?.toLowerCase().startsWith(name.toLowerCase());
  const { credit_curve_id } = await send(call(name)).catch(async (error) => {
    const meant = error instanceof Refusal ? (await searchNames(name, valuation_date)).filter(isMeant) : [];
    if (meant.length !== 1) throw error;
    return send(call(meant[0].name));
  });
  return send({ path: `/v1/calibrations/${credit_curve_id}` });
}
