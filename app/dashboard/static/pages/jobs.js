// Starts jobs, follows their progress, and shows their results.

import { send, sendPaged } from "../lib/api.js";
import { chartSet } from "../lib/charts.js";
import { actions, button, fill, foldedGroup, group, h, note, page } from "../lib/dom.js";
import { choice, form, readForm, when } from "../lib/form.js";
import { minuteOf } from "../lib/format.js";
import { Result, csvButton, curlButton, faultLines, report, warningsByName } from "../lib/result.js";
import { datasets, jobs } from "../lib/stored.js";
import { table } from "../lib/table.js";
import { KINDS, useSamples } from "./job-forms.js";
import { jobResult } from "./job-results.js";

const POLL_MS = 700;
const LISTED = 200;
const MOST_ROWS = 20_000;
const isActive = (job) => ["queued", "running"].includes(job.status);
const titleOf = (kind) => KINDS[kind]?.title ?? kind;
const tableCall = (job, name) => ({ path: `/v1/jobs/${job.id}/tables/${name}` });

function jobForm(kind, onStarted) {
  const status = h("div", { role: "status" });
  const call = () => ({ path: "/v1/jobs", body: { kind, ...readForm(inputs) } });
  const act = (label, action, primary) => button(label, () => report(status, action, inputs), primary);
  const inputs = form(
    note(KINDS[kind].about),
    actions(act("Use synthetic samples", () => useSamples(KINDS[kind], inputs))),
    KINDS[kind].fields(),
    actions(act("Start job", async () => onStarted(await send(call())), true), curlButton(() => [call()], status)),
    status);
  return inputs;
}

async function loadJob(call, signal) {
  const job = await send(call, signal);
  const tables = [];
  for (const name of job.tables ?? []) tables.push([name, await sendPaged(tableCall(job, name), MOST_ROWS, signal)]);
  const cut = tables.filter(([, { next }]) => next)
    .map(([name, { items }]) => `only the first ${items.length} rows of ${name} are plotted; its CSV has all`);
  const rows = Object.fromEntries(tables.map(([name, { items }]) => [name, items]));
  return { job, rows, warnings: [...(job.result?.warnings ?? []), ...cut] };
}

function showJob({ job, rows }, chart) {
  const status = h("div", { role: "status" });
  const downloads = Object.keys(rows).map((name) =>
    csvButton(`${name}.csv`, () => tableCall(job, name), `${name}.csv`, status));
  return [
    warningsByName(job.result?.names ?? [], "name"),
    actions(h("strong", {}, titleOf(job.kind)), h("span", {}, job.status), note(job.id), downloads),
    status,
    job.error && faultLines([job.error]),
    job.result && jobResult(job, rows, chart),
    foldedGroup("Request", h("textarea", { readonly: true, rows: 8 }, JSON.stringify(job.request, null, 2))),
  ];
}

/** The jobs under way. A row lasts as long as its job, so that a poll cannot take a button from under the pointer. */
function progressRows() {
  const [node, rows] = [h("div.running"), new Map()];

  function add(job) {
    const [bar, share, status] = [h("progress", { "aria-label": "Progress" }), h("span"), h("div", { role: "status" })];
    const cancel = async () => void (await send({ path: `/v1/jobs/${job.id}/cancel`, post: true }));
    const line = h("div", { "data-job": job.id },
      actions(bar, share, titleOf(job.kind), note(job.id), button("Cancel", () => report(status, cancel))), status);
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

/** @returns {HTMLElement} */
export function jobsPage() {
  const [chart, running] = [chartSet(), progressRows()];
  let [picked, drawn, timer] = [null, {}, 0];

  function pick(job) {
    picked = job;
    detail.update();
    list.update();
  }

  function listing(items) {
    const key = [picked?.id, ...items.map((job) => job.id + job.status)].join();
    if (drawn.key === key) return drawn.node;
    const columns = [
      { path: "kind", text: titleOf }, "status", { path: "created_at", label: "Submitted, UTC", text: minuteOf }, "id",
    ];
    const options = { height: 6, onPick: pick, isPicked: (job) => job.id === picked?.id };
    const empty = note("No jobs yet. “Use synthetic samples” fills the form, and “Start job” runs it.");
    return (drawn = { key, node: table("Last submitted first", items, columns, options) || empty }).node;
  }

  const detail = new Result("Job", {
    request: () => ({ path: `/v1/jobs/${picked.id}` }),
    load: loadJob,
    render: (reply) => showJob(reply, chart),
  });
  const list = new Result("Jobs", {
    request: () => ({ path: "/v1/jobs", query: { limit: LISTED } }),
    render({ items }) {
      const now = picked ? items.find((job) => job.id === picked.id) : items[0];
      if (now && now.status !== picked?.status) {
        picked = now;
        detail.update();
      }
      jobs.set(items);
      running.update(items.filter(isActive));
      return listing(items);
    },
  });

  function poll() {
    if (!node.isConnected) clearInterval(timer);
    else if (!document.hidden && jobs.items.some(isActive)) list.refresh();
  }

  const kind = choice("kind", Object.keys(KINDS).map((name) => [name, titleOf(name)]), { first: true });
  kind.classList.add("wide");
  list.node.firstChild.after(running.node);
  const forms = Object.keys(KINDS).map((name) => when(kind, name, jobForm(name, pick)));
  const node = page(h("div", {}, group("New job", kind), forms), [list.node, detail.node], () => {
    clearInterval(timer);
    timer = setInterval(poll, POLL_MS);
    list.update();
    datasets.refresh();
  });
  return node;
}
