// An option on an index or on one name, with a ladder of strikes around it.

import { send } from "../lib/api.js";
import { chartSet, seriesOf } from "../lib/charts.js";
import { foldedGroup, group, note, page, row } from "../lib/dom.js";
import { amount, bp, choice, day, maturity, number, price, rate, share, toggle, when } from "../lib/fields.js";
import { form, linked, readForm } from "../lib/form.js";
import { Result } from "../lib/result.js";
import { RISK, withRiskIfPossible } from "../lib/risk.js";
import { figures, table } from "../lib/table.js";
import { creditEditor, onCurve } from "../market/credit.js";
import { indexEditor, onIndex } from "../market/indices.js";

const PATH = "/v1/options/price";
const LADDER = [0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5];
const TYPES = ["payer", "receiver"];

/** Index options expire on a month's third Wednesday. */
function usualExpiry(date) {
  const first = new Date(Date.UTC(date.slice(0, 4), Number(date.slice(5, 7)) + 2));
  first.setUTCDate(15 + ((10 - first.getUTCDay()) % 7));
  return first.toISOString().slice(0, 10);
}

const rounded = (spread) => Number(spread.toPrecision(spread < 100 ? 2 : 3));

/** Without a strike it is struck at the forward spread, rounded, which takes a call to learn. */
async function request(market, body) {
  const call = await (body.index ? onIndex : onCurve)(market, PATH, {
    ...body,
    risk: [...RISK, "delta", "gamma", "vega"],
  });
  const { option } = call.body;
  if (option.strike_spread_bp !== undefined || option.strike_price !== undefined) return call;
  const trial = {
    ...call.body,
    option: { ...option, strike_spread_bp: 100 },
    volatility: 0.5,
    premium_bp: undefined,
    risk: [],
  };
  option.strike_spread_bp = rounded((await send({ path: PATH, body: trial })).forward_spread_bp);
  return call;
}

async function load(call, signal) {
  const reply = await withRiskIfPossible(call, signal);
  const {
    option: { strike_price: _, ...terms },
    ...rest
  } = call.body;
  const strikes = [...new Set(LADDER.map((times) => rounded(times * reply.forward_spread_bp)))];
  const options = strikes.flatMap((strike_spread_bp) =>
    TYPES.map((type) => ({ ...terms, type, strike_spread_bp, id: `${type} ${strike_spread_bp}` })),
  );
  const body = { ...rest, options, volatility: reply.volatility, premium_bp: undefined, risk: [] };
  // The option stands without its ladder.
  const priced = (await send({ path: PATH, body }, signal).catch(() => ({}))).options ?? [];
  const premium = (type, strike) => [`${type}_bp`, priced.find(({ id }) => id === `${type} ${strike}`)?.premium_bp];
  const ladder = strikes.map((strike_bp) => ({
    strike_bp,
    ...Object.fromEntries(TYPES.map((type) => premium(type, strike_bp))),
  }));
  return { ...reply, ladder: priced.length ? ladder : [] };
}

function show(reply, { body: { option } }, chart) {
  const plain = (path) => ({ path, styled: "" });
  const lines = TYPES.map((name) => seriesOf(reply.ladder, "strike_bp", `${name}_bp`, { name, style: "both" }));
  return [
    row(
      figures("Value", reply, [{ path: "pv", strong: true }, "premium_bp", "volatility", "maturity"]),
      figures("Strike and forward", { ...reply, ...option }, [
        "strike_spread_bp",
        "strike_price",
        "forward_spread_bp",
        "forward_price",
        "break_even_spread_bp",
        "break_even_price",
      ]),
      figures("Risk", reply, [
        plain("risk.delta"),
        plain("risk.gamma"),
        ...["vega", ...RISK].map((name) => `risk.${name}`),
      ]),
    ),
    row(
      chart("Premium by strike", lines, { x: "strike, bp", y: "bp" }),
      table("Premiums at this volatility", reply.ladder, ["strike_bp", "payer_bp", "receiver_bp"]),
    ),
  ];
}

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function optionsPage(market) {
  const chart = chartSet();
  const on = choice(
    "on",
    [
      ["index", "An index"],
      ["name", "One name"],
    ],
    { local: true },
  );
  const quotes = [share("volatility", 45, { first: true }), bp("premium_bp")];
  const follow = linked(quotes);
  const inputs = form(
    group(
      "Option",
      on,
      choice("option.type", TYPES),
      choice("option.side", ["buy", "sell"]),
      amount("option.notional", "100,000,000"),
      day("option.expiry", usualExpiry(market.date), { pinned: true }),
      maturity("option.maturity", "5Y", { unit: "or a date" }),
      bp("option.strike_spread_bp", "", { blank: "the forward" }),
      when(on, "index", price("option.strike_price", "", { label: "or strike price", blank: "none" })),
      when(on, "name", toggle("option.knock_out", true, { label: "A default before expiry cancels it" })),
    ),
    group(
      "Quote",
      quotes,
      note("Type either; the other follows."),
      when(
        on,
        "index",
        foldedGroup(
          "Other terms",
          choice("volatility_of", ["spread", "price"]),
          number("option.trade_factor", "", { blank: "today's" }),
          rate("option.settled_loss", "", { blank: "0" }),
        ),
      ),
    ),
    when(on, "index", indexEditor()),
    when(on, "name", creditEditor(market)),
  );
  const result = new Result("Option", {
    form: inputs,
    request: () => request(market, readForm(inputs)),
    load,
    render(reply, call) {
      follow((path) => reply[path]);
      return show(reply, call, chart);
    },
  });
  return page(inputs, result.node);
}
