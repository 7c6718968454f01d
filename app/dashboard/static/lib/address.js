// The address holds the state, as `#page?key=value`. A page is built from it, and built anew when it changes.

// These go along from page to page.
const SHARED = ["date", "rates", "rate", "currency", "name"];
const left = new Map();
let visit = new AbortController();

/** @type {() => {page: string, params: URLSearchParams}} */
export function here() {
  const [, page, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  return { page, params: new URLSearchParams(query) };
}

/** @type {(key: string) => string | undefined} */
export const param = (key) => here().params.get(key) ?? undefined;

/**
 * The address of a page as it was left, on today's market. A change to `undefined` removes a key.
 * @type {(page: string, changes?: Record<string, string | undefined>) => string}
 */
export function linkTo(page, changes = {}) {
  const now = here();
  const own = [...(page === now.page ? now.params : (left.get(page) ?? []))].filter(([key]) => !SHARED.includes(key));
  const all = { ...Object.fromEntries([...SHARED.map((key) => [key, param(key)]), ...own]), ...changes };
  return `#${page}?${new URLSearchParams(Object.entries(all).filter(([, value]) => value !== undefined))}`;
}

/**
 * Shows the page again, or another. `outcome` is kept for reload and Back, but is no part of a link.
 * @type {(changes?: Record<string, string | undefined>, page?: string, outcome?: any) => void}
 */
export function go(changes = {}, page = here().page, outcome = null) {
  const link = linkTo(page, changes);
  history[link === location.hash ? "replaceState" : "pushState"](outcome, "", link);
  dispatchEvent(new Event("popstate"));
}

/**
 * Notes what the page already shows. Back undoes a `step`.
 * @type {(changes: Record<string, string | undefined>, step?: boolean, page?: string) => void}
 */
export function record(changes, step = false, page = here().page) {
  const link = linkTo(page, changes);
  if (link !== location.hash) history[step ? "pushState" : "replaceState"](history.state, "", link);
  left.set(page, here().params);
  dispatchEvent(new Event("recorded"));
}

/**
 * Aborted when the page in view is replaced, which ends its requests and listeners.
 * @type {() => AbortSignal}
 */
export const thisVisit = () => visit.signal;

/** @type {() => AbortSignal} */
export function newVisit() {
  visit.abort();
  return (visit = new AbortController()).signal;
}
