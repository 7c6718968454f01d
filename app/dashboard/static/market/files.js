// Taking in files: the options that settle how one is read, the report of how it was, and uploads.

import { send } from "./api.js";
import { button, foldedGroup, h, note, row } from "./dom.js";
import { choice, form, list, number, readForm, setValue, text } from "./form.js";
import { flatten, labelOf } from "./format.js";
import { report, warningLines } from "./result.js";
import { datasets, picker } from "./stored.js";
import { figures, table } from "./table.js";

const UNITS = ["bp", "percent", "decimal"];
export const COMPOUNDINGS = ["continuous", "simple", "annual", "semiannual", "quarterly", "monthly"];
const CHOICES = {
  unit: UNITS,
  recovery_unit: UNITS,
  coupon_unit: UNITS,
  compounding: [...COMPOUNDINGS, "par"],
  date_order: ["dmy", "mdy", "ymd"],
  decimal: ["point", "comma"],
  separator: ["comma", "semicolon", "tab", "pipe"],
  tenor_unit: ["years", "months"],
};

/**
 * Folded until a refusal names one of them.
 * @type {() => HTMLElement}
 */
export function readingOptions() {
  const blank = "from the file";
  return foldedGroup("Reading options",
    Object.entries(CHOICES).map(([name, choices]) => choice(name, choices, { blank })),
    ["date", "tenor", "sheet", "encoding"].map((name) => text(name, "", { blank })),
    number("header_line", "", { blank }),
    list("column", "", { label: "Columns", blank: "field:Header" }));
}

/**
 * The reader's choices, and what it left out.
 * @type {(reply: any) => HTMLElement}
 */
export function readingReport(reply) {
  const choices = { rows: reply.rows, skipped: reply.skipped_count, ...flatten(reply.read_as) };
  const lines = Object.keys(choices).filter((path) => String(choices[path]))
    .map((path) => ({ path, label: labelOf(path.replace(/^columns\./, "column of ")), unit: "" }));
  return row(figures("Read as", choices, lines), table("Skipped", reply.skipped));
}

/**
 * A button that asks for a file. Files dropped on `zone` go the same way.
 * @type {(label: string, zone: HTMLElement, onFile: (file: File) => void) => HTMLElement}
 */
export function fileButton(label, zone, onFile) {
  const input = h("input", { type: "file", hidden: true, input: (event) => event.stopPropagation() });
  input.addEventListener("change", () => {
    if (input.files[0]) onFile(input.files[0]);
    // Otherwise the same file, mended, could not be chosen again.
    input.value = "";
  });
  zone.addEventListener("dragover", (event) => event.preventDefault());
  zone.addEventListener("drop", (event) => {
    if (!event.dataTransfer.files[0]) return;
    event.preventDefault();
    onFile(event.dataTransfer.files[0]);
  });
  return h("span", {}, input, button(label, () => input.click()));
}

/**
 * A picker of one kind of dataset, which also uploads one.
 * @type {(path: string, kind: string, options: import("./form.js").FieldOptions) => import("./form.js").Field}
 */
export function datasetField(path, kind, options) {
  const node = picker(path, datasets, { keep: (dataset) => dataset.kind === kind, ...options });
  const status = h("div", { role: "status" });
  const retry = form(readingOptions(), button("Upload again", () => upload(last)));
  let last = null;

  async function store(file) {
    const query = { kind, name: file.name.slice(0, 200), ...readForm(retry) };
    retry.hidden = false;
    const dataset = await send({ path: "/v1/datasets", query, file });
    retry.hidden = !dataset.warnings.length;
    datasets.add(dataset);
    setValue(node, dataset.id);
    return [warningLines(dataset.warnings), foldedGroup("How it was read", readingReport(dataset))];
  }

  function upload(file) {
    last = file;
    status.replaceChildren(note(`Uploading ${file.name}…`));
    return report(status, () => store(file), retry);
  }

  function uploadNew(file) {
    // The options of one file would misread the next.
    for (const input of retry.querySelectorAll("[data-field]")) input.value = "";
    upload(file);
  }

  retry.hidden = true;
  node.input.addEventListener("input", () => status.replaceChildren());
  node.querySelector(".unit").append(fileButton("Upload", node, uploadNew));
  node.append(h("div.beneath", {}, status, retry));
  node.classList.remove("wide");
  node.dataset.kind = kind;
  return node;
}
