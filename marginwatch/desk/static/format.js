// Amounts arrive as exact strings and times as Indian time, so neither goes through a float or the browser's zone.

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const UNIT_DIGITS = { lakh: 5, crore: 7, cr: 7 };
const TYPED = /^([+-]?)₹?(\d+|\d{1,3}(?:,\d{2,3})*,\d{3})(?:\.(\d+))?\s*(lakh|crore|cr)?$/;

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
  const unit = ["crore", "lakh"].find((name) => Math.abs(amount) >= 10 ** UNIT_DIGITS[name]);
  return unit ? `${rupees((amount / 10 ** UNIT_DIGITS[unit]).toFixed(2))} ${unit}` : rupees(amount.replace(/\.00$/, ""));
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

// What a person types, such as "1,00,000" or "2.5 crore", as a plain decimal.
export function typedNumber(text, field) {
  const found = TYPED.exec(text.trim().toLowerCase().replace("−", "-"));
  if (!found) throw new Error(`${field}: expected a number such as 250, 1,00,000 or 2.5 crore`);
  const [, sign, whole, fraction = "", unit] = found;
  const shift = UNIT_DIGITS[unit] ?? 0;
  const digits = BigInt(whole.replaceAll(",", "") + fraction.padEnd(shift, "0").slice(0, shift));
  return `${sign === "-" ? "-" : ""}${digits}${fraction.length > shift ? `.${fraction.slice(shift)}` : ""}`;
}
