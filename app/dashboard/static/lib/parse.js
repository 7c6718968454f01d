// Reads what people type. Each reader throws a SyntaxError that says what would work.

const MULTIPLES = { k: 1e3, m: 1e6, mm: 1e6, bn: 1e9 };
const IN_BP = { bp: 1, bps: 1, "%": 100 };
const MONTHS = "january february march april may june july august september october november december".split(" ");
const DAYS_FROM_TODAY = { yesterday: -1, today: 0, tomorrow: 1 };
// A bond may run for decades, and few trades are decades old.
const YEARS_AHEAD = 55;

/** Scaling must not turn 4.1% into 0.040999999999999995. */
export const tidy = (value) => Number(value.toPrecision(15));

/** @type {(text: string) => number} */
export function parseNumber(text) {
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) || !Number.isFinite(Number(text))) {
    throw new SyntaxError("not a number; write it like 12.5");
  }
  return Number(text);
}

/** Also `10,000,000` and `10m`. */
export function parseAmount(text) {
  const [, digits, suffix] = text.match(/^([1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|[^,a-z]+?) ?(k|mm?|bn)?$/i) ?? [];
  const value = parseNumber(digits?.replaceAll(",", "") ?? text);
  return suffix ? tidy(value * MULTIPLES[suffix.toLowerCase()]) : value;
}

/** Per 100. Also in 32nds, as `99-16+`. */
export function parsePrice(text) {
  const [, whole, ticks, half] = text.match(/^(\d+)-([0-2]\d|3[01])(\+?)$/) ?? [];
  return whole ? Number(whole) + (Number(ticks) + (half ? 0.5 : 0)) / 32 : parseNumber(text);
}

function withUnit(text) {
  const [, digits, unit] = text.match(/^(.*?) ?(%|bps?)?$/is);
  const isGrouped = unit !== "%" && /^[1-9]\d?,\d{3}(\.\d*)?$/.test(digits);
  return [parseNumber(isGrouped ? digits.replace(",", "") : digits), IN_BP[unit?.toLowerCase()]];
}

/** `150`, `150bp` or `1.5%`, in bp. */
export function parseBp(text) {
  const [value, unit = IN_BP.bp] = withUnit(text);
  return tidy(value * unit);
}

/** `1.5`, `1.5%` or `150bp`, in percent. */
export function parsePoints(text) {
  const [value, unit = IN_BP["%"]] = withUnit(text);
  return tidy((value * unit) / 100);
}

/**
 * `40` or `40%`, as the decimal 0.4. A bare number up to `doubtful` could be a decimal already, and is refused.
 * @type {(text: string, doubtful: number) => number}
 */
export function parsePercent(text, doubtful) {
  const [value, unit] = withUnit(text);
  if (!unit && value && Math.abs(value) <= doubtful) {
    throw new SyntaxError(`this is in percent; write ${tidy(value * 100)}%, or ${value}% if that is meant`);
  }
  return tidy(parsePoints(text) / 100);
}

/** @type {(days?: number) => string} */
export function today(days = 0) {
  const now = new Date();
  return new Date(Date.UTC(now.getFullYear(), now.getMonth(), now.getDate() + days)).toISOString().slice(0, 10);
}

/** The year, month and day as typed. */
function dateParts(text) {
  const monthOf = (word) => MONTHS.findIndex((name) => name.startsWith(word)) + 1;
  let match = text.match(/^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/) ?? text.match(/^(\d{4})(\d\d)(\d\d)$/);
  if (match) return match.slice(1);
  match = text.match(/^(\d\d?)[- /]?([a-z]{3,})[-,. /]*(\d\d|\d{4})$/);
  if (match) return [match[3], monthOf(match[2]), match[1]];
  match = text.match(/^([a-z]{3,})[-. /]*(\d\d?)[-, /]+(\d\d|\d{4})$/);
  if (match) return [match[3], monthOf(match[1]), match[2]];
  match = text.match(/^(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})$/);
  if (!match) throw new SyntaxError("not a date; write 2026-12-18, 18-Dec-26 or today");
  const [first, mark, second, year] = match.slice(1);
  if (mark === "." || first > 12 || Number(first) === Number(second)) return [year, second, first];
  if (second > 12) return [year, first, second];
  throw new SyntaxError("either number could be the month; write it by name, as in 18-Dec-26");
}

/**
 * As YYYY-MM-DD.
 * @type {(text: string) => string}
 */
export function parseDate(text) {
  const typed = text.toLowerCase();
  if (Object.hasOwn(DAYS_FROM_TODAY, typed)) return today(DAYS_FROM_TODAY[typed]);
  const [years, month, day] = dateParts(typed);
  const century = 2000 + Number(years) > new Date().getFullYear() + YEARS_AHEAD ? 1900 : 2000;
  const date = new Date(Date.UTC(Number(years) + (years.length === 2 ? century : 0), month - 1, day));
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== Number(day)) {
    throw new SyntaxError("the calendar has no such day");
  }
  return date.toISOString().slice(0, 10);
}

/** A tenor or a date. */
export function parseMaturity(text) {
  const tenor = text
    .toUpperCase()
    .replace(/ ?(?:(Y)(?:EA)?RS?|(M)ONTHS?)$/, "$1$2")
    .replaceAll(" ", "");
  if (/^(\d+[YMWD])+$/.test(tenor)) return tenor;
  if (/^[\d.]{1,4}[a-z]?$/i.test(text)) throw new SyntaxError("write a tenor such as 5Y or 18M, or a date");
  return parseDate(text);
}

export function parseCurrency(typed) {
  if (!/^[a-z]{3}$/i.test(typed)) throw new SyntaxError("write three letters, such as USD");
  return typed.toUpperCase();
}
