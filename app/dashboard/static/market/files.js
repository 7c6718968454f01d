// Taking in files: uploads, the options that settle how one is read, and the report of how it was.

import { Refusal, respond, send } from "../lib/api.js";
import { button, fill, foldedGroup, h, note, row } from "../lib/dom.js";
import { choice, day, list, number, setValue, text } from "../lib/fields.js";
import { form, readForm } from "../lib/form.js";
import { flatten, labelOf } from "../lib/format.js";
import { report, warningLines } from "../lib/result.js";
import { figures, table } from "../lib/table.js";
import { datasetChoice, datasetOf, datasetsOf, stock } from "./stored.js";

const UNITS = ["bp", "percent", "decimal"];
export const CONVENTIONS = [
  "USD-SOFR",
  "USD-LIBOR",
  "EUR-ESTR",
  "EUR-EURIBOR",
  "GBP-SONIA",
  "GBP-LIBOR",
  "CHF-SARON",
  "CHF-LIBOR",
  "JPY-TONA",
  "JPY-LIBOR",
  "AUD-AONIA",
  "CAD-CDOR",
  "HKD-HIBOR",
  "SGD-SOR",
];
const CHOICES = {
  ...Object.fromEntries(["", "recovery_", "coupon_", "upfront_", "margin_"].map((of) => [`${of}unit`, UNITS])),
  compounding: ["par", "continuous", "simple", "annual", "semiannual", "quarterly", "monthly", "svensson"],
  convention: CONVENTIONS,
  date_order: ["dmy", "mdy", "ymd"],
  decimal: ["point", "comma"],
  separator: ["comma", "semicolon", "tab", "pipe"],
  tenor_unit: ["years", "months"],
  names: ["short", "full"],
  family: ["CDX.NA.IG", "CDX.NA.HY", "iTraxx Europe", "iTraxx Crossover"],
};
const CURRENCIES = ["currency", "base_currency", "quote_currency"];
const TEXTS = ["tenor", "sheet", "series", ...CURRENCIES, "encoding", "id", "frequency", "day_count"];
const WHAT_YIELDS = [
  {
    field: "compounding",
    message: "the file does not say what its rates are; for yields choose par, or how they compound",
  },
  { field: "convention", message: "or, for deposits and swaps, choose this" },
];

/** One file's options. They are not in the address, since they would misread the next file. */
function readingOptions() {
  const usual = { blank: "from the file", key: null };
  return [
    ...Object.entries(CHOICES).map(([name, choices]) => choice(name, choices, usual)),
    ...TEXTS.map((name) => text(name, "", usual)),
    text("name", "", { ...usual, blank: "the file's name" }),
    day("date", "", usual),
    number("header_line", "", usual),
    ...Object.entries({ column: "field:Header", ignore: "Header", join: "Other:Name" }).map(([name, blank]) =>
      list(name, "", { ...usual, blank }),
    ),
  ];
}

/**
 * The reader's choices, and what it left out.
 * @type {(dataset: any) => HTMLElement}
 */
export function readingReport({ read_as, rows, first_date, last_date, skipped, skipped_count }) {
  const { columns = {}, ignored_columns: ignored = [], discount_curve: curve, ...choices } = read_as;
  const read = flatten({ rows, first_date, last_date, skipped: skipped_count, ...choices });
  read.convention ??= curve?.convention;
  const lines = Object.keys(read).map((path) => ({ path, label: labelOf(path), unit: "" }));
  const headers = [
    ...Object.entries(columns).map(([field, header]) => ({ header, read_as: labelOf(field.replace("_bp", "")) })),
    ...ignored.map((header) => ({ header, read_as: "not read" })),
  ];
  return row(figures("Read as", read, lines), table("Columns", headers), table("Skipped", skipped));
}

async function upload(file, kind, options) {
  const name = file.name.replace(/(\.(csv|tsv|txt|xlsx|parquet|xml|zip|gz))+$/i, "").slice(0, 200) || undefined;
  const query = { kind, name, ...options };
  if (kind === "yields" && !query.compounding && !query.convention) {
    const { read_as } = await send({ path: "/v1/datasets/preview", query, file });
    if (!read_as.compounding && !read_as.discount_curve) throw new Refusal(WHAT_YIELDS);
  }
  const dataset = await send({ path: "/v1/datasets", query, file });
  stock.datasets = [dataset, ...stock.datasets.filter(({ id }) => id !== dataset.id)];
  return dataset;
}

// By kind, the dropped files that are not read yet. The page is built anew when another file is.
const waiting = new Map();

/** Uploads files, and asks for an option where one leaves a matter open. Until then a file stays in `unread`. */
function uploader(kind, onStored, unread = new Map()) {
  const [status, node] = [h("div", { role: "status" }), h("div.beneath")];

  function take(file, readAtOnce = true) {
    const [fields, asked] = [readingOptions(), h("div")];
    const folded = foldedGroup("Reading options", fields);
    const options = form(asked, folded);
    let turn = 0;
    unread.set(kind, [file, readAtOnce]);

    async function read() {
      const mine = ++turn;
      try {
        const dataset = await upload(file, kind, readForm(options));
        if (mine !== turn || !options.isConnected) return undefined;
        unread.delete(kind);
        fill(node, status);
        return void onStored(dataset);
      } catch (error) {
        const wanted = error.errors?.map(({ field }) => field) ?? [];
        // Either side of a pair settles a file of lone currencies.
        if (wanted.includes("base_currency")) wanted.push("quote_currency");
        asked.append(...fields.filter(({ input }) => wanted.includes(input.dataset.field)));
        throw error;
      }
    }

    function attempt() {
      fill(status, note(`Reading ${file.name}…`));
      return report(status, read, options);
    }

    function cancel() {
      unread.delete(kind);
      fill(node);
    }

    options.addEventListener("change", attempt);
    fill(node, status, options, button("Cancel", cancel));
    folded.open = !readAtOnce;
    fill(status);
    if (readAtOnce) attempt();
  }

  async function readAgain({ id, name = "" }) {
    take(new File([await (await respond({ path: `/v1/datasets/${id}/file` })).blob()], name), false);
  }

  if (unread.has(kind)) take(...unread.get(kind));
  return { node, take, readAgain };
}

/** A file may be chosen, or dropped on `zone`. Cells pasted there from a spreadsheet count as one. */
function fileInput(zone, onFile) {
  const input = h("input", { type: "file", hidden: true, input: (event) => event.stopPropagation() });
  input.addEventListener("change", (event) => {
    event.stopPropagation();
    if (input.files[0]) onFile(input.files[0]);
    // Otherwise the same file, mended, could not be chosen again.
    input.value = "";
  });
  zone.addEventListener("dragover", (event) => event.preventDefault());
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    if (event.dataTransfer.files[0]) onFile(event.dataTransfer.files[0]);
  });
  zone.addEventListener("paste", (event) => {
    const pasted = event.clipboardData.getData("text");
    if (!event.target.matches("input") && pasted.includes("\n")) onFile(new File([pasted], "pasted"));
  });
  return input;
}

/**
 * A large target for one file. `current` is the dataset in use, which may be read again with other options. `isOpen`
 * says whether a file has been dropped and not yet read.
 * @type {(label: string, kind: string, onStored: Function, current?: any) => HTMLElement & {isOpen: () => boolean}}
 */
export function dropZone(label, kind, onStored, current) {
  const files = uploader(kind, onStored, waiting);
  const zone = h("div.drop", { tabindex: 0 }, label);
  const input = fileInput(zone, files.take);
  zone.append(
    input,
    h(
      "div",
      {},
      button("Choose a file", () => input.click()),
      current && button("Read it another way", () => files.readAgain(current)),
    ),
  );
  const isOpen = () => files.node.querySelector(".form") !== null;
  return Object.assign(h("div", { "data-kind": kind }, zone, files.node), { isOpen });
}

/**
 * A choice among one kind of dataset, which also uploads one. With `newest` it opens on the last uploaded.
 * @param {string} path
 * @param {string} kind
 * @param {import("../lib/form.js").FieldOptions & {value?: string, newest?: boolean}} options
 * @returns {import("../lib/fields.js").Field}
 */
export function datasetField(path, kind, { newest = false, value, ...options }) {
  const offered = datasetsOf(kind).map(datasetChoice);
  const choices = options.blank === undefined ? [["", offered.length ? "Choose…" : "None yet"], ...offered] : offered;
  const node = choice(path, choices, {
    pinned: true,
    value: value ?? (newest ? offered[0]?.[0] : undefined),
    ...options,
  });
  const reading = h("div.beneath");
  const files = uploader(kind, (dataset) => {
    const [id, label] = datasetChoice(dataset);
    if (![...node.input.options].some((each) => each.value === id)) node.input.add(new Option(label, id), 1);
    setValue(node, id);
  });
  const input = fileInput(node, files.take);

  function showReading() {
    const dataset = datasetOf(node.input.value);
    const title = dataset?.skipped_count ? `How it was read: ${dataset.skipped_count} skipped` : "How it was read";
    const again = button("Read it another way", () => files.readAgain(dataset));
    fill(reading, dataset && [warningLines(dataset.warnings), foldedGroup(title, readingReport(dataset), again)]);
  }

  node.input.addEventListener("input", showReading);
  showReading();
  node.querySelector(".unit").append(
    input,
    button("Upload", () => input.click()),
  );
  node.append(files.node, reading);
  node.classList.remove("wide");
  node.dataset.kind = kind;
  return node;
}
