// What is stored stays for good, so anything doubtful about it is asked first.

import { param } from "../lib/address.js";
import { Refusal, send } from "../lib/api.js";
import { ask } from "../lib/dom.js";
import { worded } from "../lib/wording.js";
import { tryRates } from "./market.js";
import { EXAMPLE_NAME } from "./rates.js";
import { datasetOf } from "./stored.js";

/**
 * The id of the file in which each day up to `date` has its own rates.
 * @type {(rates: import("./rates.js").Rates, date: string) => string | undefined}
 */
export const historyOf = ({ spec, file, date: quoted }, date) =>
  datasetOf((file && quoted === date ? file : spec).dataset)?.first_date && (file ?? spec).dataset;

/** Rates that are stored under a name go on saying what they are, and of which day, in all that is built on them. */
async function lasting({ spec, mark, date: quoted, name, file }, date, manyDays) {
  if (file && quoted === date) return file;
  const isExample = mark === "example" && !spec.id;
  if (!isExample && (!quoted || (quoted === date && !manyDays))) return spec;
  const stored = { name: isExample ? EXAMPLE_NAME : (name ?? "earlier rates"), valuation_date: quoted ?? date };
  return { id: (await send({ path: "/v1/discount-curves", body: { ...stored, discount_curve: spec } })).id };
}

/**
 * The `discount_curve` to store something on, or undefined if the user declines.
 * @param {Pick<import("./market.js").Market, "date" | "rates">} market
 * @param {string} what
 * @param {{causes?: (string | false)[], start?: string}} [more] other causes to ask, and the first of several days
 * @returns {Promise<object | undefined>}
 */
export async function ratesToStoreOn({ date, rates }, what, { causes = [], start } = {}) {
  const { doubts, faults } = await tryRates(date, rates);
  if (faults.length) throw new Refusal(faults);
  const all = [
    rates.mark && `These are ${rates.mark} rates, of no market.`,
    start && !historyOf(rates, date) && `Every day from ${start} needs rates, and these are no history.`,
    ...doubts.map((each) => worded(each)),
    ...causes,
  ];
  const question = `Store ${what} of ${start ? `${start} to ` : ""}${date} on ${rates.text}?`;
  return !all.some(Boolean) || (await ask(question, all, "Store anyway"))
    ? lasting(rates, date, Boolean(start))
    : undefined;
}

/**
 * A cause to ask, while a list in view still has the quotes that it opened on.
 * @type {(form: HTMLElement) => string | false}
 */
export const madeUpQuotes = (form) =>
  [...form.querySelectorAll("[data-grid$=quotes] > [data-key]")].some(
    (rows) => !rows.closest("[hidden]") && param(rows.dataset.key) === undefined,
  ) && "The quotes are still the made-up ones that the page opens on.";
