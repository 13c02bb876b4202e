// Amounts arrive as exact strings and times as Indian time, so neither goes through a float or the browser's zone.

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const UNIT_DIGITS = { k: 3, thousand: 3, l: 5, lac: 5, lakh: 5, mn: 6, million: 6, cr: 7, crore: 7, bn: 9, billion: 9 };
const TYPED = new RegExp(
  String.raw`^(?<sign>[+-]?) ?(?:₹|rs\.?|re\.?|inr)? ?(?<innerSign>[+-]?)` +
    String.raw`(?<whole>\d+|[1-9]\d{0,2}(?:[, ]\d{2,3})*[, ]\d{3}|(?=\.\d))(?:\.(?<fraction>\d+))?` +
    String.raw`(?<units>(?: ?(?:${Object.keys(UNIT_DIGITS).join("|")})s?\.?){0,2})` +
    String.raw` ?(?<measure>/-|/=|rupees?|rs\.?|inr|bps?|basis points?|%|per ?cent|lots?)?(?: only)?$`,
);
// What a number may be said to measure, and the fields in which that makes sense.
const MEASURES = [
  { written: /^b/, fields: /yield|\bbp\b/i, name: "basis points" },
  { written: /^(%|per)/, fields: /%|move/i, name: "a percentage" },
  { written: /^lot/, fields: /\blots?\b/i, name: "lots" },
];

export const isZero = (amount) => !amount || Number(amount) === 0;
export const grouped = (whole) => BigInt(whole).toLocaleString("en-IN");
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

// "-12345678.50" gives ["−₹1,23,45,678", ".50"].
export function rupeeParts(amount) {
  const [whole, fraction] = amount.replace("-", "").split(".");
  return [`${amount.startsWith("-") ? "−" : ""}₹${grouped(whole)}`, fraction ? `.${fraction}` : ""];
}

export const rupees = (amount) => rupeeParts(amount).join("");

export function rounded(amount) {
  // The unit is chosen after rounding, or a rupee short of a crore would read as 100.00 lakh.
  const inUnit = (name) => (amount / 10 ** UNIT_DIGITS[name]).toFixed(2);
  const unit = Math.abs(inUnit("lakh")) >= 100 ? "crore" : Math.abs(amount) >= 10 ** UNIT_DIGITS.lakh && "lakh";
  return unit ? `${rupees(inUnit(unit))} ${unit}` : rupees(amount.replace(/\.00$/, ""));
}

export const signed = (number) => (Number(number) > 0 ? `+${number}` : String(number).replace("-", "−"));
export const usage = (pct) => (pct === null ? "no cover" : `${pct}%`);
export const day = (date) => `${Number(date.slice(8, 10))} ${MONTHS[date.slice(5, 7) - 1]} ${date.slice(0, 4)}`;
export const time = (ts) => ts.slice(11, 19);
export const moment = (ts) => `${day(ts)}, ${time(ts)} IST`;

export function timeUntil(ts, clock) {
  const minutes = Math.ceil((Date.parse(ts) - Date.parse(clock)) / 60_000);
  return minutes > 0 ? `in ${grouped(minutes)} min` : "now";
}

// What a person types, such as "Rs. 5,00,000/-", "2.5 crores" or "+39.4 bp", as a plain decimal.
export function typedNumber(text, field) {
  const found = TYPED.exec(tidied(text))?.groups;
  if (!found || (found.sign && found.innerSign)) throw new Error(`${field}: expected a number such as 250, 1,00,000 or 2.5 crore`);
  const { sign, innerSign, whole, fraction = "", units, measure = "" } = found;
  // "0.5%" in a field of basis points must not pass for half a point.
  const meant = MEASURES.find(({ written }) => written.test(measure));
  if (meant && !meant.fields.test(field)) {
    const wanted = MEASURES.find(({ fields }) => fields.test(field));
    throw new Error(`${field}: expected ${wanted?.name ?? "a plain number"}, and not ${meant.name}`);
  }
  const names = units.match(new RegExp(Object.keys(UNIT_DIGITS).sort((a, b) => b.length - a.length).join("|"), "g")) ?? [];
  // Only crores are counted in other units, as in "2 lakh crore".
  if (names.length > 1 && (UNIT_DIGITS[names[1]] !== 7 || UNIT_DIGITS[names[0]] > 5)) throw new Error(`${field}: give one unit, such as lakh or crore`);
  const shift = names.reduce((sum, name) => sum + UNIT_DIGITS[name], 0);
  const digits = BigInt(whole.replace(/[, ]/g, "") + fraction.padEnd(shift, "0").slice(0, shift));
  return `${sign + innerSign === "-" ? "-" : ""}${digits}${fraction.length > shift ? `.${fraction.slice(shift)}` : ""}`;
}

// An accountant's brackets are a minus, and Devanagari digits are digits.
function tidied(text) {
  const plain = text.trim().toLowerCase().replace(/\s+/g, " ").replace(/[−–—]/g, "-");
  return plain.replace(/^\((.+)\)$/, "-$1").replace(/[०-९]/g, (digit) => digit.charCodeAt(0) - "०".charCodeAt(0));
}
