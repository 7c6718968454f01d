// The stored names, with their 5Y spreads and the change since the stored day before.

import { linkTo } from "../lib/address.js";
import { sendPaged } from "../lib/api.js";
import { h, note } from "../lib/dom.js";
import { text } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { signed } from "../lib/format.js";
import { Result } from "../lib/result.js";
import { table } from "../lib/table.js";
import { worded } from "../lib/wording.js";
import { storedRates } from "../market/market.js";

const MOST_NAMES = 20_000;
const SPREADS = [
  { path: "spread_5y_bp", label: "5Y" },
  { path: "change_bp", text: signed },
];

/** An old curve's date comes before its spread, where a phone shows it too. */
const columns = (date) => [
  { path: "name", link: ({ name }) => linkTo("name", { name }) },
  {
    path: "valuation_date",
    label: "Curve of",
    value: (item) => (item.valuation_date < date ? item.valuation_date : undefined),
  },
  ...SPREADS,
  "currency",
  "company",
  { path: "warnings", value: ({ warnings }) => warnings.map((each) => worded(each)).join("; ") || undefined },
];

/** @type {(market: import("../market/market.js").Market) => HTMLElement} */
export function namesPage(market) {
  const search = form(text("search", "", { blank: "a ticker or a company", first: true }));
  const none = (query) =>
    note(
      query.search ? "No name has that text." : `No name is stored on or before ${market.date}. `,
      !query.search && h("a", { href: linkTo("morning") }, "Store a day's files."),
    );
  const result = new Result("Names", {
    form: search,
    csv: "names.csv",
    request: () => ({
      path: "/v1/names",
      query: { ...readForm(search), valuation_date: market.date, limit: 1000 },
      about: { date: market.date, rates: market.stored && storedRates(market) },
    }),
    load: (call, signal) => sendPaged(call, MOST_NAMES, signal),
    render: ({ items }, { query }) => table("Names", items, columns(market.date), { height: 28 }) || none(query),
  });
  search.classList.add("filter");
  search.append(h("a", { href: linkTo("events") }, "Credit events"));
  result.node.firstChild.after(search);
  return h("div.page.whole", {}, result.node);
}
