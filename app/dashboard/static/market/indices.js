// A request's index: its editor, and the call that it makes on the market.

import { Refusal, send } from "../lib/api.js";
import { foldedGroup, group, note } from "../lib/dom.js";
import { bp, choice, number, share, when } from "../lib/fields.js";
import { column, grid } from "../lib/grid.js";
import { datasetField } from "./files.js";
import { onMarket, onStored } from "./market.js";
import { markOf, ratesOf } from "./rates.js";
import { indexField, stock, storedNames } from "./stored.js";

const FAMILIES = ["CDX.NA.IG", "CDX.NA.HY", "iTraxx Europe", "iTraxx Crossover"];

function typedIndex() {
  const kinds = [
    ["none", "None"],
    ["file", "All names of a file"],
    ["names", "Stored names"],
  ];
  const members = choice("members", kinds, { label: "Constituents", local: true });
  const quotes = [
    column("maturity", "Maturity", "maturity"),
    column("quoted_spread_bp", "Spread", "bp", { blank: "" }),
    column("price", "or price", "price", { blank: "", unit: "" }),
  ];
  const names = [
    column("curve", "Name", undefined, { suggest: storedNames }),
    column("weight", "Weight", "rate", { blank: "equal" }),
  ];
  return [
    choice("index.family", FAMILIES),
    grid("index.quotes", quotes, [["5Y", 60, ""]]),
    note("It opens on a made-up quote. With constituents the quotes may be removed."),
    members,
    when(members, "file", datasetField("index.constituents.dataset", "cds_quotes", { label: "File", newest: true })),
    when(members, "names", grid("index.constituents", names, [["", ""]])),
    foldedGroup(
      "Other terms",
      bp("index.coupon_bp", "", { blank: "the family's" }),
      share("index.recovery", "", { blank: "the family's" }),
      number("index.factor", "", { blank: "1" }),
    ),
  ];
}

/**
 * `input` is that of the source.
 * @type {() => import("../lib/fields.js").Field}
 */
export function indexEditor() {
  const source = choice(
    "index_source",
    [
      ["stored", "A stored index"],
      ["typed", "Typed terms"],
    ],
    { label: "Source", local: true, pinned: true, value: stock.indices.length ? "stored" : "typed" },
  );
  const node = group(
    "Index",
    source,
    when(source, "stored", indexField("index.name")),
    when(source, "typed", typedIndex()),
  );
  return Object.assign(node, { input: source.input });
}

/** @type {(market: import("./market.js").Market, path: string, body: any) => Promise<import("../lib/result.js").Call>} */
export async function onIndex(market, path, body) {
  const { name, family } = body.index;
  if (!name) return onMarket(market, path, body, `${family}, typed`);
  const { items } = await send({ path: "/v1/indices", query: { name, end: market.date } });
  const record = items.toSorted((a, b) => b.valuation_date.localeCompare(a.valuation_date))[0];
  if (!record) throw new Refusal([{ field: "index.name", message: `it is not stored on or before ${market.date}` }]);
  const rates = await ratesOf(record);
  return onStored(market, path, { ...body, index: { id: record.id } }, name, {
    ...rates,
    mark: rates.mark ?? markOf(name),
  });
}
