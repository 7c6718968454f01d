// Shows the page that the address names. A page is built when first opened, and then keeps its state.

import { askForKey } from "./lib/api.js";
import { h } from "./lib/dom.js";
import { bondsPage } from "./pages/bonds.js";
import { bookPage } from "./pages/book.js";
import { cdsPage } from "./pages/cds.js";
import { cmcdsPage } from "./pages/cmcds.js";
import { curvesPage } from "./pages/curves.js";
import { jobsPage } from "./pages/jobs.js";

const BUILDERS = {
  CDS: cdsPage, Curves: curvesPage, CMCDS: cmcdsPage, Bonds: bondsPage, Book: bookPage, Jobs: jobsPage,
};
const pages = Object.entries(BUILDERS).map(([title, build], index) => {
  const link = h("a", { href: `#${title.toLowerCase()}`, title: `Alt+${index + 1}` }, h("kbd", {}, index + 1), title);
  return { title, build, link, node: null };
});

function show() {
  const current = pages.find((page) => page.link.hash === location.hash) ?? pages[0];
  current.node ??= current.build();
  document.querySelector("main").replaceChildren(current.node);
  current.node.dispatchEvent(new Event("shown"));
  for (const page of pages) page.link.ariaCurrent = page === current ? "page" : null;
  document.title = `${current.title} · credit-pricer`;
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || document.querySelector("dialog[open]")) return;
  const typing = event.target.matches("input, textarea, select");
  const page = pages[event.code.match(/^Digit(\d)$/)?.[1] - 1];
  if (page && !event.shiftKey && (event.altKey || !typing)) {
    location.hash = page.link.hash;
  } else if (event.key === "/" && !typing) {
    const first = document.querySelector("main [data-first]") ?? document.querySelector("main [data-field]");
    first.focus();
    first.select?.();
  } else {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  event.preventDefault();
}

document.querySelector("nav").append(...pages.map((page) => page.link));
document.querySelector("#set-key").addEventListener("click", () => askForKey("Leave it empty to send no key."));
addEventListener("hashchange", show);
addEventListener("keydown", onKey);
show();
