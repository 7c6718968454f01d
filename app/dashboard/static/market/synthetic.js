// The synthetic files that ship with the dashboard, and the market that one click stores from them.

import { go } from "../lib/address.js";
import { remove, respond, send, sendPaged } from "../lib/api.js";
import { ask } from "../lib/dom.js";
import { restock, stock } from "./stored.js";

const KINDS = {
  yields: "yields",
  quotes: "cds_quotes",
  terms: "bonds",
  prices: "bond_prices",
  firms: "table",
  trades: "trades",
};
const PARTS = ["yields", "quotes", "terms", "prices", "trades"];
const INDEX = "SYNTHETIC IG";
const STORED_DAYS = 30;

const nameOf = (sample) => `synthetic ${sample.replace(/^market-/, "")}`;
const marketFiles = () => stock.datasets.filter(({ name }) => PARTS.map(nameOf).includes(name));

/**
 * The service keeps one copy, however often it is sent.
 * @type {(sample: string) => Promise<any>}
 */
export async function uploadSample(sample) {
  const kind = KINDS[sample.split("-")[1]];
  const file = await (await respond({ path: `/dashboard/samples/${sample}.csv` })).text();
  const compounding = kind === "yields" ? "continuous" : null;
  return send({ path: "/v1/datasets", query: { kind, name: nameOf(sample), compounding }, file });
}

export const hasSynthetic = () => marketFiles().length > 0;

export async function loadSynthetic() {
  const [yields, quotes] = await Promise.all(PARTS.map((part) => uploadSample(`market-${part}`)));
  const dates = (await send({ path: `/v1/datasets/${quotes.id}/dates` })).items;
  const market = { valuation_date: quotes.last_date, discount_curve: { dataset: yields.id, currency: "USD" } };
  const batch = { ...market, start: dates[STORED_DAYS - 1].date, credit_curves: { dataset: quotes.id } };
  const { items } = await send({ path: "/v1/calibrations/batch", body: batch });
  const members = new Set(items.map(({ name }) => name).filter((name) => name !== INDEX));
  const constituents = [...members].map((curve) => ({ curve }));
  for (const day of (await send({ path: "/v1/names/history", query: { name: INDEX } })).items) {
    const quote = { maturity: "5Y", quoted_spread_bp: Number(day["5Y"].toFixed(1)) };
    const index = { family: "CDX.NA.IG", quotes: [quote], constituents };
    await send({ path: "/v1/indices", body: { ...market, valuation_date: day.date, name: INDEX, index } });
  }
  await restock();
  go({ date: quotes.last_date, rates: undefined, rate: undefined, currency: undefined, name: undefined }, "names");
}

export async function removeSynthetic() {
  const cause = "Its curves and its index are withdrawn, and its files deleted. Nothing else is touched.";
  if (!(await ask("Remove the synthetic market?", [cause], "Remove"))) return;
  const files = marketFiles();
  const listed = async (path, name) =>
    (await sendPaged({ path, query: { name } }, Infinity)).items.map((record) => ({ ...record, path }));
  const records = await listed("/v1/indices", INDEX);
  for (const { name } of (await sendPaged({ path: "/v1/names", query: { search: "SYNTHETIC " } }, Infinity)).items) {
    const own = await listed("/v1/calibrations", name);
    records.push(...own.filter(({ origin }) => files.some(({ id }) => id === origin?.dataset)));
  }
  for (const { path, id } of records) await send({ path: `${path}/${id}/withdraw`, post: true });
  for (const { id } of files) await remove(`/v1/datasets/${id}`);
  // Every page's remembered state may name what is gone.
  location.replace(location.pathname);
}
