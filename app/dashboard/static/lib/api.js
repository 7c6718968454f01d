// Calls to the service, its API key, and the curl command of a call.

/**
 * @typedef {object} Call a GET, unless it has one of `body`, `file` and `post`
 * @property {string} path
 * @property {Record<string, any>} [query]
 * @property {object} [body]
 * @property {File | string} [file]
 * @property {boolean} [post]
 * @property {string} [method] for any other
 * @typedef {{field: string, message: string, typed?: boolean}} FieldError `typed` ones are already in the form's words
 */

const KEY = "credit-pricer-key";
const MOST_RETRIES = 3;
let asking = null;

/** Faults in what was asked, whether the service found them or the form did. */
export class Refusal extends Error {
  /** @param {FieldError[]} errors */
  constructor(errors) {
    super(errors.map((error) => error.message).join("; "));
    this.errors = errors;
  }
}

/** @type {(errors: FieldError[]) => FieldError[]} */
export const distinctErrors = (errors) => [
  ...new Map(errors.map((each) => [each.field + each.message, each])).values(),
];

/**
 * Calls that are refused together share one prompt. Resolves to false if it is cancelled.
 * @type {(reason: string) => Promise<boolean>}
 */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    const dialog = document.querySelector("#key-dialog");
    const input = dialog.querySelector("input");
    dialog.querySelector("#key-reason").textContent = reason;
    dialog.returnValue = "";
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem(KEY, input.value.trim());
      input.value = "";
      asking = null;
      resolve(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  });
  return asking;
}

function address({ path, query = {} }) {
  // Relative to the page, which a proxy may serve under a prefix.
  const url = new URL(`.${path}`, location.href);
  for (const [name, value] of Object.entries(query)) {
    for (const each of [value ?? []].flat()) url.searchParams.append(name, each);
  }
  return url.href;
}

const contentType = (call) => (call.body ? "application/json" : "application/octet-stream");

async function attempt(call, key, signal) {
  const body = call.body ? JSON.stringify(call.body) : call.file;
  const [method, headers] = [call.method ?? (body !== undefined || call.post ? "POST" : "GET"), {}];
  if (key) headers.Authorization = `Bearer ${key}`;
  if (body) headers["Content-Type"] = contentType(call);
  try {
    return await fetch(address(call), { method, headers, body, signal });
  } catch {
    throw new Refusal([{ field: "", message: "the service cannot be reached" }]);
  }
}

/**
 * The successful response, or a `Refusal`. A busy service is asked again when it says to.
 * @type {(call: Call, signal?: AbortSignal) => Promise<Response>}
 */
export async function respond(call, signal) {
  for (let retries = 0; ;) {
    const key = sessionStorage.getItem(KEY);
    const response = await attempt(call, key, signal);
    if (response.ok) return response;
    const wait = Number(response.headers.get("Retry-After"));
    if (response.status === 401) {
      const reason = key ? "The service refused that key." : "This service needs a key.";
      if (key !== sessionStorage.getItem(KEY) || (await askForKey(reason))) continue;
    } else if (wait > 0 && wait <= 2 && retries++ < MOST_RETRIES) {
      await new Promise((resolve) => setTimeout(resolve, wait * 1000));
      continue;
    }
    const problem = await response.json().catch(() => ({}));
    throw new Refusal(problem.errors ?? [{ field: "", message: `the service answered ${response.status}` }]);
  }
}

/** @type {(call: Call, signal?: AbortSignal) => Promise<any>} */
export const send = async (call, signal) => (await respond(call, signal)).json();

/** @type {(path: string) => Promise<Response>} */
export const remove = (path) => respond({ path, method: "DELETE" });

/**
 * A list's pages joined, until there are `most` items. `next` is left set if there are more.
 * @type {(call: Call, most: number, signal?: AbortSignal) => Promise<{items: any[], next: string | null}>}
 */
export async function sendPaged(call, most, signal) {
  const items = [];
  let next = null;
  do {
    const reply = await send({ ...call, query: { ...call.query, limit: 1000, cursor: next } }, signal);
    items.push(...reply.items);
    next = reply.next;
  } while (next && items.length < most);
  return { items, next };
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/**
 * A command for a POSIX shell. It names a variable in place of the key.
 * @type {(call: Call) => string}
 */
export function curl(call) {
  const words = [`curl -sS ${call.post ? "-X POST " : ""}${quoted(address(call))}`];
  if (sessionStorage.getItem(KEY)) words.push('-H "Authorization: Bearer $API_KEY"');
  if (call.body || call.file) words.push(`-H ${quoted(`Content-Type: ${contentType(call)}`)}`);
  if (call.file instanceof File) words.push(`--data-binary ${quoted(`@./${call.file.name}`)}`);
  else if (call.body || call.file) words.push(`--data-raw ${quoted(call.file ?? JSON.stringify(call.body))}`);
  return words.join(" \\\n  ");
}
