// Opens the market, and builds the page that the address names.

import { go, here, linkTo, newVisit, param, record } from "./lib/address.js";
import { askForKey } from "./lib/api.js";
import { button, fill, h } from "./lib/dom.js";
import { recordInputs } from "./lib/form.js";
import { faultLines, faultsOf } from "./lib/result.js";
import { marketBar } from "./market/bar.js";
import { openMarket } from "./market/market.js";
import { restock } from "./market/stored.js";
import { bondsPage } from "./pages/bonds.js";
import { bookPage } from "./pages/book.js";
import { cdsPage } from "./pages/cds.js";
import { cmcdsPage } from "./pages/cmcds.js";
import { curvesPage } from "./pages/curves.js";
import { eventsPage } from "./pages/events.js";
import { indicesPage } from "./pages/indices.js";
import { jobsPage } from "./pages/jobs.js";
import { morningPage } from "./pages/morning.js";
import { namePage } from "./pages/name.js";
import { namesPage } from "./pages/names.js";
import { optionsPage } from "./pages/options.js";

const LISTED = {
  Morning: morningPage,
  Names: namesPage,
  Book: bookPage,
  CDS: cdsPage,
  CMCDS: cmcdsPage,
  Bonds: bondsPage,
  Indices: indicesPage,
  Options: optionsPage,
  Curves: curvesPage,
  Jobs: jobsPage,
};
const tabs = Object.entries(LISTED).map(([title, build], index) => {
  const digit = (index + 1) % 10;
  const link = h("a", { title: `Alt+${digit}` }, h("kbd", {}, digit), title);
  return { page: title.toLowerCase(), title, build, link, digit };
});
// Two pages have no tab, and count as part of Names.
const pages = [
  ...tabs,
  { ...tabs[1], page: "name", build: namePage },
  { ...tabs[1], page: "events", title: "Credit events", build: eventsPage },
];
const [main, bar] = ["main", "#market"].map((selector) => document.querySelector(selector));
let stocked = null;

async function build(visit) {
  // The lists are read again on each move to another page, and not for each change on one.
  if (stocked !== here().page) await restock();
  const market = await openMarket();
  if (visit.aborted) return undefined;
  const current = pages.find(({ page }) => page === here().page) ?? tabs[market.latest ? 1 : 0];
  stocked = current.page;
  record({ date: market.date }, false, current.page);
  return { market, current, node: await current.build(market) };
}

async function show() {
  const visit = newVisit();
  main.ariaBusy = "true";
  const { market, current, node } =
    (await build(visit).catch((error) => {
      const again = h(
        "div.actions",
        {},
        button("Try again", () => go()),
      );
      return { node: h("div.page.whole", {}, h("div", {}, faultLines(faultsOf(error)), again)) };
    })) ?? {};
  if (visit.aborted) return;
  const focused = document.activeElement?.dataset.field;
  fill(bar, marketBar(market));
  fill(main, node);
  // Nothing that the address sets may be out of sight.
  for (const input of main.querySelectorAll("details [data-key]")) {
    input.closest("details").open ||= param(input.dataset.key) !== undefined;
  }
  main.ariaBusy = null;
  [...document.querySelectorAll("[data-field]")].find(({ dataset }) => dataset.field === focused)?.focus();
  main.addEventListener("edited", (event) => recordInputs(main, event.target), { signal: visit });
  recordInputs(main);
  for (const { link } of tabs) link.ariaCurrent = link === current?.link ? "page" : null;
  document.title = [current?.title, market?.date, "credit-pricer"].filter(Boolean).join(" · ");
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || document.querySelector("dialog[open]")) return;
  const typing = event.target.matches("input, textarea, select");
  const tab = tabs.find(({ digit }) => event.code === `Digit${digit}`);
  if (tab && !event.shiftKey && (event.altKey || !typing)) {
    go({}, tab.page);
  } else if (event.key === "/" && !typing) {
    const inputs = [...main.querySelectorAll("[data-field]")].filter((input) => input.checkVisibility());
    const first = inputs.find((input) => input.matches("[data-first]")) ?? inputs[0];
    first?.focus();
    first?.select?.();
  } else {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  event.preventDefault();
}

const relink = () => tabs.forEach(({ link, page }) => (link.href = linkTo(page)));

document.querySelector("nav").append(...tabs.map(({ link }) => link));
document.querySelector("#set-key").addEventListener("click", async () => {
  if (await askForKey("Leave it empty to send no key.")) go();
});
addEventListener("recorded", relink);
addEventListener("popstate", show);
addEventListener("keydown", onKey);
relink();
show();
