// A book's historical value at risk, with its distribution and the names' shares.

import { Refusal, send } from "../lib/api.js";
import { seriesOf } from "../lib/charts.js";
import { foldedGroup, group, note, row } from "../lib/dom.js";
import { choice, day, number, share } from "../lib/fields.js";
import { column, grid } from "../lib/grid.js";
import { tidy } from "../lib/parse.js";
import { figures, table } from "../lib/table.js";
import { datasetField } from "../market/files.js";
import { datasetOf, datasetsOf, fileName, namesInFile, storedNames } from "../market/stored.js";
import { currencyOf, largest, nameColumn, titled, totalsOf } from "./book-tables.js";

const FOLLOWED = "credit-pricer-var-job";
const POLL_MS = 700;
const WORST_DAYS = 10;

const isHistory = (dataset) => dataset?.first_date < dataset?.last_date;

function fields({ stored }) {
  const { dataset, rates_dataset } = stored?.record.origin ?? {};
  const [own, rates] = [dataset, rates_dataset].map(datasetOf);
  const usual = [own, ...datasetsOf("cds_quotes")].find(isHistory);
  const quotes = datasetField("history.quotes", "cds_quotes", { label: "Quotes history", value: usual?.id });
  const proxies = [
    column("name", "Name", undefined, { suggest: storedNames }),
    column("proxy", "Moves with", undefined, { suggest: namesInFile(() => quotes.input.value) }),
  ];
  return group(
    "Value at risk",
    quotes,
    datasetField("history.yields", "yields", {
      label: "Rates history",
      blank: "Rates stand still",
      value: rates?.first_date <= usual?.first_date ? rates.id : undefined,
    }),
    day("history.start", "", { label: "From", blank: "its first day" }),
    share("confidence", 99),
    number("horizon_days", 1, { label: "Horizon", unit: "days" }),
    choice("moves", ["relative", "absolute"], { label: "Spread moves" }),
    foldedGroup("Proxies", grid("proxies", proxies)),
  );
}

function finish({ body: { proxies = [], ...body }, about, ...call }) {
  // A file of exchange rates that has several dates is also their history.
  const fxRates = datasetOf(body.fx_rates?.dataset);
  if (isHistory(fxRates)) body.history.fx_rates = fxRates.id;
  const { quotes, yields, fx_rates } = body.history;
  const moved = [quotes, yields, fx_rates].filter(Boolean).map((id) => fileName(datasetOf(id)));
  const byName = Object.fromEntries(proxies.map(({ name, proxy }) => [name, proxy]));
  const name = `${about.name}, moved by ${moved.join(" and ")}`;
  return { ...call, body: { ...body, proxies: byName }, about: { ...about, name } };
}

/** The job that this tab was following for the same request when it was reloaded. */
async function underWay(call) {
  const { id, body } = JSON.parse(sessionStorage.getItem(FOLLOWED)) ?? {};
  if (body !== JSON.stringify(call.body)) return undefined;
  const job = await send({ path: `/v1/jobs/${id}` }).catch(() => undefined);
  return job?.finished_at ? undefined : job;
}

/** A long one comes back as a job, which is followed while the page waits for it and cancelled otherwise. */
async function load(call, signal, say) {
  let job = (await underWay(call)) ?? (await send(call, signal));
  if (!job.kind) return job;
  const path = `/v1/jobs/${job.id}`;
  sessionStorage.setItem(FOLLOWED, JSON.stringify({ id: job.id, body: JSON.stringify(call.body) }));
  signal.addEventListener("abort", () => sessionStorage.removeItem(FOLLOWED));
  while (!job.finished_at && !signal.aborted) {
    say(`running as a job, ${Math.floor(job.progress * 100)}% done; leaving this page cancels it`);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    job = await send({ path });
  }
  if (!job.finished_at) await send({ path: `${path}/cancel`, post: true });
  if (!job.result) throw new Refusal([job.error ?? { field: "", message: "the job was cancelled" }]);
  return job.result;
}

function showCurrency(total, reply, chart, { confidence = 0.99 }) {
  const { currency, pnl } = total;
  const label = `VaR at ${tidy(confidence * 100)}%`;
  const worst = pnl.toSorted((a, b) => a.pnl - b.pnl).slice(0, WORST_DAYS);
  const span = { moves: pnl.length, first_move: pnl[0].date, last_move: pnl.at(-1).date };
  const marks = [
    { x: -total.var, name: "VaR" },
    { x: -total.expected_shortfall, name: "Shortfall" },
  ];
  return [
    row(
      figures(titled("Loss", total), { ...total, ...span }, [
        { path: "var", label, strong: true },
        "expected_shortfall",
        "trades",
        ...Object.keys(span),
      ]),
      chart(titled("Distribution of P&L", total), [{ x: pnl.map((each) => each.pnl), style: "counts" }], {
        x: currency,
        y: "days",
        marks,
      }),
      largest(chart, "Largest shares of the shortfall", reply, total, (curve) => curve.expected_shortfall),
    ),
    row(
      chart(titled("P&L by day", total), [seriesOf(pnl, "date", "pnl", { style: "bars" })], {
        y: currency,
        xType: "date",
      }),
      table(titled("Worst days", total), worst, ["date", "pnl"], { currency }),
    ),
  ];
}

/** @type {import("./book.js").BookView["show"]} */
export function showVar(reply, chart, body) {
  const { currency, column: own } = currencyOf(reply);
  const shares = reply.curves.toSorted((a, b) => b.expected_shortfall - a.expected_shortfall);
  const shareOf = (curve) =>
    curve.expected_shortfall / reply.totals.find((each) => each.currency === curve.currency).expected_shortfall || 0;
  const yields = datasetOf(body.history.yields);
  const isAssumed = yields && currency && !yields.read_as.columns?.currency;
  return [
    isAssumed && note(`${fileName(yields)} names no currency, and is taken to be in ${currency}.`),
    totalsOf(reply).map((total) => showCurrency(total, reply, chart, body)),
    table(
      "Shares of the shortfall",
      shares,
      [nameColumn(body), ...own, "trades", "expected_shortfall", { path: "share", value: shareOf }],
      { currency },
    ),
  ];
}

/** @type {import("./book.js").BookView} */
export const varView = { title: "VaR", path: "/v1/books/var", fields, finish, load, show: showVar };
