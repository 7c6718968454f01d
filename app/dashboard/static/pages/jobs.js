// Starts jobs, follows their progress, and shows their results.

import { go, param, record, thisVisit } from "../lib/address.js";
import { send, sendPaged } from "../lib/api.js";
import { chartSet } from "../lib/charts.js";
import { actions, button, fill, foldedGroup, group, h, note, page } from "../lib/dom.js";
import { choice } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { labelOf, minuteOf } from "../lib/format.js";
import { Result, csvButton, curlButton, faultLines, report, warningsByName } from "../lib/result.js";
import { table } from "../lib/table.js";
import { chosenRates } from "../market/rates.js";
import { restock, stock } from "../market/stored.js";
import { uploadSample } from "../market/synthetic.js";
import { KINDS } from "./job-forms.js";
import { jobAbout, jobResult } from "./job-results.js";

const POLL_MS = 700;
const LISTED = 200;
const MOST_ROWS = 20_000;
const isActive = (job) => ["queued", "running"].includes(job.status);
const titleOf = (kind) => KINDS[kind]?.title ?? (kind === "book_var" ? "Value at risk" : kind);
const tableCall = (job, name) => ({ path: `/v1/jobs/${job.id}/tables/${name}` });

async function useSamples({ samples, values }) {
  const ids = await Promise.all(
    Object.entries(samples).map(async ([path, sample]) => [path, (await uploadSample(sample)).id]),
  );
  go({ ...Object.fromEntries(ids), ...values });
}

function jobForm(kind, onStarted) {
  const status = h("div", { role: "status" });

  function call() {
    const { job_rates: source, job_rate: rate, ...body } = readForm(inputs);
    return { path: "/v1/jobs", body: { kind, ...body, discount_curve: source && chosenRates(source, rate).spec } };
  }

  const act = (label, action, primary) => button(label, () => report(status, action, inputs), primary);
  const inputs = form(
    note(KINDS[kind].about),
    actions(act("Use synthetic samples", () => useSamples(KINDS[kind]))),
    KINDS[kind].fields(stock.jobs),
    actions(
      act("Start job", async () => onStarted(await send(call())), true),
      curlButton(() => [call()], status),
    ),
    status,
  );
  return inputs;
}

/** Another kind has other fields, so the address starts afresh. */
function kindChoice(kind) {
  const field = choice(
    "kind",
    Object.keys(KINDS).map((name) => [name, titleOf(name)]),
    { first: true, value: kind, key: null },
  );
  field.input.addEventListener("change", () => {
    const own = [...document.querySelectorAll("main [data-key]")].map(({ dataset }) => [dataset.key, undefined]);
    go({ ...Object.fromEntries(own), kind: field.input.value });
  });
  return field;
}

async function loadJob(call, signal) {
  const job = await send(call, signal);
  const tables = [];
  for (const name of job.tables ?? []) tables.push([name, await sendPaged(tableCall(job, name), MOST_ROWS, signal)]);
  const cut = tables
    .filter(([, { next }]) => next)
    .map(([name, { items }]) => `only the first ${items.length} rows of ${name} are plotted; its CSV has all`);
  // Those of single names are listed in full beside the result.
  const isOfAName = (warning) => job.result.names?.some(({ name }) => warning.startsWith(`${name}: `));
  const general = job.result?.warnings.filter((warning) => !isOfAName(warning)) ?? [];
  call.about = jobAbout(job, titleOf(job.kind));
  const rows = Object.fromEntries(tables.map(([name, { items }]) => [name, items]));
  return { job, rows, warnings: [...general, ...cut] };
}

function showJob({ job, rows }, chart) {
  const status = h("div", { role: "status" });
  const tables = Object.entries(rows).map(([name, items]) =>
    foldedGroup(
      `${labelOf(name)} (${items.length})`,
      table(labelOf(name), items),
      actions(csvButton("Download CSV", () => tableCall(job, name), `${name}.csv`, status)),
    ),
  );
  return [
    actions(h("strong", {}, job.status), note(job.id)),
    warningsByName(job.result?.names ?? [], "name"),
    job.error && faultLines([job.error]),
    job.result && jobResult(job, rows, chart),
    h(
      "div",
      {},
      tables,
      status,
      foldedGroup("Request", h("textarea", { readonly: true, rows: 8 }, JSON.stringify(job.request, null, 2))),
    ),
  ];
}

/** The jobs under way. A row lasts as long as its job, so that a poll cannot take a button from under the pointer. */
function progressRows() {
  const [node, rows] = [h("div.running"), new Map()];

  function add(job) {
    const [bar, share, status] = [h("progress", { "aria-label": "Progress" }), h("span"), h("div", { role: "status" })];
    const cancel = async () => void (await send({ path: `/v1/jobs/${job.id}/cancel`, post: true }));
    const line = h(
      "div",
      { "data-job": job.id },
      actions(
        bar,
        share,
        titleOf(job.kind),
        note(job.id),
        button("Cancel", () => report(status, cancel)),
      ),
      status,
    );
    node.append(line);
    return rows.set(job.id, { line, bar, share }).get(job.id);
  }

  function update(active) {
    for (const [id, { line }] of rows) {
      if (!active.some((job) => job.id === id) && rows.delete(id)) line.remove();
    }
    for (const job of active) {
      const { bar, share } = rows.get(job.id) ?? add(job);
      bar.value = job.progress;
      fill(share, job.status === "queued" ? "queued" : `${Math.floor(job.progress * 100)}%`);
    }
  }
  return { node, update };
}

/** @type {() => Promise<HTMLElement>} */
export async function jobsPage() {
  const [chart, running, visit] = [chartSet(), progressRows(), thisVisit()];
  // A job that has just ended may be what the next kind builds on.
  await restock();
  const kind = Object.hasOwn(KINDS, param("kind")) ? param("kind") : Object.keys(KINDS)[0];
  let [picked, drawn, busy] = [param("job") && { id: encodeURIComponent(param("job")) }, {}, false];

  function pick(job) {
    picked = job;
    record({ job: job.id }, true);
    detail.update();
    list.update();
  }

  function listing(items) {
    const key = [picked?.id, ...items.map((job) => job.id + job.status)].join();
    if (drawn.key === key) return drawn.node;
    const columns = [
      { path: "kind", text: titleOf },
      "status",
      { path: "created_at", label: "Submitted, UTC", text: minuteOf },
      "id",
    ];
    const options = { height: 6, onPick: pick, isPicked: (job) => job.id === picked?.id };
    const empty = note("No jobs yet. “Use synthetic samples” fills the form, and “Start job” runs it.");
    return (drawn = { key, node: table("Last submitted first", items, columns, options) || empty }).node;
  }

  const detail = new Result("Job", {
    request: () => (picked ? { path: `/v1/jobs/${picked.id}` } : undefined),
    load: loadJob,
    render: (reply) => showJob(reply, chart),
  });
  const list = new Result("Jobs", {
    request: () => ({ path: "/v1/jobs", query: { limit: LISTED } }),
    render({ items }) {
      const now = picked ? items.find((job) => job.id === picked.id) : items[0];
      if (now && now.status !== picked?.status) {
        picked = now;
        record({ job: now.id });
        detail.update();
      }
      busy = items.some(isActive);
      running.update(items.filter(isActive));
      return listing(items);
    },
  });

  const timer = setInterval(() => busy && !document.hidden && list.refresh(), POLL_MS);
  visit.addEventListener("abort", () => clearInterval(timer));
  list.node.firstChild.after(running.node);
  return page(h("div", {}, group("New job", kindChoice(kind)), jobForm(kind, pick)), [list.node, detail.node]);
}
