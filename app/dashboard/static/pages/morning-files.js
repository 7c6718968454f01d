// The morning's optional files: index quotes, credit events and exchange rates. The address holds the id of each.

import { go, linkTo, param } from "../lib/address.js";
import { Refusal, send } from "../lib/api.js";
import { actions, button, h, note } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { warningLines, warningsByName } from "../lib/result.js";
import { leftOut } from "../lib/table.js";
import { dropZone } from "../market/files.js";
import { datasetOf, restock } from "../market/stored.js";

// A file's kind is also its key in the address. The events of all dates are stored, and not only the day's.
const KINDS = [
  { kind: "index_quotes", title: "Index quotes file", label: "Drop index prices or spreads", isDaily: true },
  { kind: "credit_events", title: "Credit events file", label: "Drop credit events", isDaily: false },
  { kind: "fx_rates", title: "Exchange rates file", label: "Drop exchange rates, such as the ECB's", isDaily: true },
];

/**
 * Each kind of file, with the dataset in use if there is one, its drop zone, and all of its inputs.
 * @type {() => {kind: string, title: string, isDaily: boolean, dataset?: any, zone: HTMLElement, inputs: any[]}[]}
 */
export function otherFiles() {
  return KINDS.map(({ kind, label, ...description }) => {
    const dataset = datasetOf(param(kind));
    const zone = dropZone(label, kind, (uploaded) => useFile(kind, uploaded), dataset);
    const leaveOut = dataset && actions(button("Leave this file out", () => go({ [kind]: undefined })));
    const hint = dataset && kind === "fx_rates" && note("These are stored. The Book page offers them for its totals.");
    return { ...description, kind, dataset, zone, inputs: [zone, hint, kind !== "fx_rates" && leaveOut] };
  });
}

/** Without CDS quotes, the date follows the index quotes. */
function useFile(kind, dataset) {
  const setsDate = kind === "index_quotes" && !param("quotes") && dataset.last_date;
  go({ [kind]: dataset.id, date: setsDate ? dataset.last_date : param("date") });
}

/** The curves are stored by now, so a batch that fails as a whole is reported beside them and not thrown. */
async function storeBatch(path, body) {
  try {
    return { errors: [], unchanged: [], ...(await send({ path, body })) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const errors = error.errors.map(({ field, message }) => ({ message, name: indexNameIn(field) ?? "The file" }));
    return { items: [], unchanged: [], warnings: [], errors };
  }
}

const indexNameIn = (field) =>
  field.match(/^indices\.(.+?)(\.(quotes|family|series|maturity|factor|recovery|coupon_bp|constituents)\b.*)?$/)?.[1];

/**
 * Stores the credit events and then the indices, which take those events. Returns the reply for each file.
 * @type {(valuation_date: string, discount_curve?: object) => Promise<{events?: any, indices?: any}>}
 */
export async function storeOtherFiles(valuation_date, discount_curve) {
  const replies = {};
  if (param("credit_events")) {
    replies.events = await storeBatch("/v1/credit-events/batch", { dataset: param("credit_events"), valuation_date });
  }
  if (param("index_quotes")) {
    const body = { dataset: param("index_quotes"), valuation_date, discount_curve };
    replies.indices = await storeBatch("/v1/indices/batch", body);
    await restock();
  }
  return replies;
}

function batchOutcome(headline, link, failures, { items, warnings, errors }) {
  return [
    h("p.headline", {}, headline, link),
    warningLines(warnings),
    leftOut(
      failures,
      errors.map(({ name, message }) => ({ name, message })),
      ["name"],
    ),
    warningsByName(items, "name"),
  ];
}

/**
 * What `storeOtherFiles` stored, and what failed.
 * @type {(replies: {events?: any, indices?: any}) => any[]}
 */
export function otherOutcomes({ events, indices }) {
  const parts = [];
  if (events) {
    const headline = `${counted(events.items.length, "credit event")} stored, ${events.unchanged.length} unchanged. `;
    const link = h("a", { href: linkTo("events") }, "See the credit events");
    parts.push(batchOutcome(headline, link, "Credit events that failed", events));
  }
  if (indices) {
    const count = indices.items.length;
    const noun = count === 1 ? "index" : "indices";
    const headline = `${count} ${noun} stored, ${indices.errors.length || "none"} failed. `;
    const link = count > 0 && h("a", { href: linkTo("indices") }, "See the indices");
    parts.push(batchOutcome(headline, link, "Indices that failed", indices));
  }
  return parts;
}
