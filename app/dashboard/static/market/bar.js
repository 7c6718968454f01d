// The bar that keeps the market in view, and changes it.

import { go, here, param } from "../lib/address.js";
import { button, h } from "../lib/dom.js";
import { choice, day, rate, text, when } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { counted, styleOf } from "../lib/format.js";
import { parseCurrency } from "../lib/parse.js";
import { badge, faultLines, report, warningLines } from "../lib/result.js";
import { rateChoices } from "./rates.js";
import { hasSynthetic, loadSynthetic, removeSynthetic } from "./synthetic.js";

function summary({ date, rates, fiveYears, stored }) {
  const since = stored && stored.valuation_date !== date ? ` on ${stored.valuation_date}` : "";
  return h(
    "span.summary",
    {},
    rates.text,
    badge(rates.mark),
    fiveYears !== undefined && ` · 5Y zero ${styleOf("rate").text(fiveYears)}%`,
    ` · ${counted(stored?.names ?? 0, "name")} stored${since}`,
  );
}

/**
 * Without a market, which could not be opened, it still offers the fields that may mend that.
 * @type {(market?: import("./market.js").Market) => HTMLElement[]}
 */
export function marketBar(market) {
  const status = h("div", { role: "status" });
  const blank = market && !market.stored ? "Example" : "As stored";
  const source = choice("rates", rateChoices(), { blank });
  const flat = rate("rate", "", { label: "Continuous", blank: "" });
  const inputs = form(
    day("date", market?.date, { pinned: true }),
    source,
    when(source, "flat", flat),
    text("currency", "", { blank: (!market?.overrides && market?.stored?.currency) || "none", parse: parseCurrency }),
  );
  const act = (label, action, primary) => button(label, () => report(status, action), primary);

  async function apply() {
    const { date, rates, currency } = readForm(inputs);
    // The currency that was typed for one file says nothing of the next.
    const anotherFile = rates !== param("rates") && [rates, param("rates")].every((each) => each?.startsWith("file:"));
    return go({
      date,
      rates,
      currency: anotherFile ? undefined : currency,
      rate: rates === "flat" ? flat.input.value : undefined,
    });
  }

  inputs.addEventListener("change", () => report(status, apply, inputs));
  const { latest, date = param("date"), doubts = [], faults = [] } = market ?? {};
  return [
    h(
      "div.line",
      {},
      inputs,
      market && summary(market),
      latest && latest !== date && button(`Go to ${latest}`, () => go({ date: latest })),
      market && !latest && act("Load a synthetic market", loadSynthetic, true),
      latest &&
        hasSynthetic() &&
        ["morning", "names"].includes(here().page) &&
        act("Remove synthetic market", removeSynthetic),
    ),
    status,
    faultLines(faults),
    warningLines(doubts),
  ];
}
