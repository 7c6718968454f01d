// A blotter on the market's curves, in three views: its value, its P&L and its value at risk.

import { linkTo, param } from "../lib/address.js";
import { chartSet } from "../lib/charts.js";
import { fill, group, h, note, page } from "../lib/dom.js";
import { choice, share, text, when } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { parseCurrency } from "../lib/parse.js";
import { Result, warningsByName } from "../lib/result.js";
import { leftOut } from "../lib/table.js";
import { MODELS } from "../market/credit.js";
import { datasetField } from "../market/files.js";
import { onMarket, onStored, storedRates } from "../market/market.js";
import { datasetOf, fileName } from "../market/stored.js";
import { pnlView } from "./book-pnl.js";
import { valueView } from "./book-value.js";
import { varView } from "./book-var.js";

/**
 * @typedef {object} BookView
 * @property {string} title
 * @property {string} path
 * @property {boolean} [grouped] whether it totals by a tag
 * @property {(market: import("../market/market.js").Market) => any[]} fields
 * @property {(call: import("../lib/result.js").Call) => import("../lib/result.js").Call} finish from the form's call
 * @property {(call: import("../lib/api.js").Call, signal: AbortSignal, say: Function) => Promise<any>} [load]
 * @property {(reply: any, chart: Function, body: any) => any[]} show
 */

const VIEWS = { value: valueView, pnl: pnlView, var: varView };

/** The choices follow the blotter's columns. */
function tagChoice(trades) {
  const holder = h("div");

  function offer() {
    const columns = Object.keys(datasetOf(trades.input.value)?.read_as.columns ?? {});
    const tags = columns.filter((name) => name.startsWith("tags.")).map((name) => name.slice("tags.".length));
    fill(holder, choice("group_by", [...tags, "type"], { label: "Totals by", parse: (tag) => [tag] }));
  }

  trades.input.addEventListener("input", offer);
  offer();
  return holder;
}

/** The exchange rates are shown, and sent, only with a reporting currency. */
function reportingFields() {
  const currency = text("reporting_currency", "", { label: "Report in", blank: "each currency", parse: parseCurrency });
  const rates = datasetField("fx_rates.dataset", "fx_rates", { label: "Exchange rates", blank: "None", newest: true });
  return [currency, when(currency, (typed) => typed.trim() !== "", rates)];
}

function bookCall(market, path, body) {
  const [book, quotes] = [body.trades, body.credit_curves].map((each) => each && fileName(datasetOf(each.dataset)));
  if (quotes) return onMarket(market, path, body, `${book} on the quotes of ${quotes}`);
  return onStored(market, path, body, `${book} on stored curves`, storedRates(market));
}

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function bookPage(market) {
  const [view, chart] = [Object.hasOwn(VIEWS, param("view")) ? VIEWS[param("view")] : valueView, chartSet()];
  const trades = datasetField("trades.dataset", "trades", {
    label: "Trades",
    blank: "None",
    newest: true,
    first: true,
  });
  const quotes = datasetField("credit_curves.dataset", "cds_quotes", { label: "Curves", blank: "Stored names" });
  const inputs = form(
    group(
      "Book",
      trades,
      when(trades, "", note("A blotter has the columns id, name, maturity, coupon, notional and side.")),
      quotes,
      when(
        quotes,
        Boolean,
        choice("credit_curves.model", MODELS),
        share("credit_curves.default_recovery", "", { blank: "none" }),
      ),
      view.grouped && tagChoice(trades),
      reportingFields(),
    ),
    view.fields(market),
  );
  const result = new Result(view.title, {
    form: inputs,
    csv: `${view.path.split("/").at(-1)}.csv`,
    empty: "Upload a blotter, or drop one on the field “Trades”.",
    request: () => (trades.input.value ? view.finish(bookCall(market, view.path, readForm(inputs))) : undefined),
    load: view.load,
    render: (reply, { body }) => [
      warningsByName(reply.curves, "curve"),
      leftOut("Trades left out", reply.errors, ["id"], inputs),
      view.show(reply, chart, body),
    ],
  });
  const links = Object.entries(VIEWS).map(([key, each]) => {
    const aim = ({ currentTarget }) => (currentTarget.href = linkTo("book", { view: key }));
    const state = { "aria-current": each === view && "page", href: linkTo("book", { view: key }) };
    return h("a", { ...state, click: aim, pointerdown: aim }, each.title);
  });
  return page([h("nav.views", { "aria-label": "Views of the book" }, links), inputs], result.node);
}
