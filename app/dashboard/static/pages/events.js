// The stored credit events: their list, and a form that enters, restates or withdraws one.

import { go, linkTo, param } from "../lib/address.js";
import { send, sendPaged } from "../lib/api.js";
import { actions, ask, button, group, h, note, page } from "../lib/dom.js";
import { day, price, toggle } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { minuteOf } from "../lib/format.js";
import { Result, panel, report, warningLines } from "../lib/result.js";
import { table } from "../lib/table.js";
import { nameField } from "../market/stored.js";

const PATH = "/v1/credit-events";
const MAX_EVENTS = 5000;

function statusOf({ withdrawn, current }) {
  if (withdrawn) return "withdrawn";
  return current ? "in force" : "restated";
}

const COLUMNS = [
  "name",
  { path: "date", label: "Event date" },
  { path: "final_price", styled: "price" },
  "auction_date",
  "settlement_date",
  { path: "status", value: statusOf },
  { path: "source", value: (event) => (event.calibration_id ? "a stored curve" : event.dataset_id && "a file") },
  { path: "created_at", label: "Stored", text: minuteOf },
  { path: "created_by", label: "By" },
];

/** Builds the page anew with an empty form, under a line that says what was done. */
const showDone = (done, { warnings }) => go({ event: undefined }, "events", { done, warnings });

/** `picked` is the stored event that is to be restated or withdrawn. Without one, the form enters a new event. */
function eventForm(picked) {
  const status = h("div", { role: "status" });
  // What is typed stays out of the address, where it would overwrite the next event that is picked.
  const unknown = { key: null, blank: "not yet known" };

  async function store() {
    const body = { name: picked?.name, ...readForm(inputs) };
    const stored = await send({ path: PATH, body });
    showDone(`The credit event of ${stored.name} is ${stored.restates ? "restated" : "stored"}.`, stored);
  }

  async function withdraw() {
    const question = `Withdraw the credit event of ${picked.name} on ${picked.date}?`;
    const effect = "Every day's figures will then be as if this had not been stored.";
    if (!(await ask(question, [effect], "Withdraw"))) return;
    const withdrawn = await send({ path: `${PATH}/${picked.id}/withdraw`, post: true });
    showDone(`The credit event of ${withdrawn.name} is withdrawn.`, withdrawn);
  }

  const inputs = form(
    group(
      picked ? `The credit event of ${picked.name}` : "A new credit event",
      !picked && nameField("name", "", { key: null, first: true }),
      day("date", picked?.date, { label: "Event date", key: null }),
      price("final_price", picked?.final_price, unknown),
      day("auction_date", picked?.auction_date, unknown),
      day("settlement_date", picked?.settlement_date, unknown),
      actions(
        button(picked ? "Restate" : "Store the event", () => report(status, store, inputs), true),
        picked && !picked.withdrawn && button("Withdraw…", () => report(status, withdraw)),
        picked && button("New event", () => go({ event: undefined })),
      ),
      status,
      note(
        "From its date on, an event applies to every stored curve and index of the name. ",
        "Pick one in the list to add its auction, or to withdraw it. A file of events goes in on the ",
        h("a", { href: linkTo("morning") }, "Morning"),
        " page.",
      ),
    ),
  );
  return inputs;
}

/** @type {() => Promise<HTMLElement>} */
export async function eventsPage() {
  const id = param("event");
  // A link may name an event that has been pruned since.
  const picked = id && (await send({ path: `${PATH}/${encodeURIComponent(id)}` }).catch(() => undefined));
  const filter = form(group("List", toggle("include_withdrawn", false, { label: "Earlier records too" })));
  const list = new Result("Credit events", {
    form: filter,
    csv: "credit-events.csv",
    request: () => ({ path: PATH, query: { ...readForm(filter), limit: 1000 } }),
    load: (call, signal) => sendPaged(call, MAX_EVENTS, signal),
    render({ items }, { query }) {
      const shown = items.filter((event) => event.current || query.include_withdrawn);
      const picking = { onPick: (event) => go({ event: event.id }), isPicked: (event) => event.id === id };
      return table("Credit events", shown, COLUMNS, { height: 24, ...picking }) || note("No credit event is in force.");
    },
  });
  const { done, warnings } = history.state ?? {};
  return page(
    [eventForm(picked || undefined), filter],
    [done && panel("Stored", {}, h("p.headline", {}, done), warningLines(warnings)), list.node],
  );
}
