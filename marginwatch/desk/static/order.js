// Sorts a table that is all on the page, in the order that the server gives a long one or a download.

const NUMBER = /^([+-]?\d+)(?:\.(\d+))?$/;
const DECIMALS = 20;
const NO_COVER = 10n ** 100n;

export function sortedBy(rows, sort) {
  const field = sort.replace(/^-/, "");
  const keyed = rows.map((row) => [keyOf(field.split(".").reduce((value, step) => value?.[step], row), field), row]);
  const filled = keyed.filter(([key]) => key !== undefined).sort(([a], [b]) => (sort === field ? compare(a, b) : compare(b, a)));
  return [...filled, ...keyed.filter(([key]) => key === undefined)].map(([, row]) => row);
}

// A number becomes a BigInt, so that amounts are compared exactly.
function keyOf(value, field) {
  if (value === null && field.endsWith("utilisation_pct")) return NO_COVER;
  if (value === null || value === undefined) return undefined;
  const text = typeof value === "number" ? value.toFixed(DECIMALS) : [value].flat().join(", ");
  const [, whole, fraction = ""] = NUMBER.exec(text) ?? [];
  return whole ? BigInt(whole + fraction.padEnd(DECIMALS, "0").slice(0, DECIMALS)) : text.toLowerCase();
}

function compare(a, b) {
  if (typeof a !== typeof b) return typeof a === "bigint" ? -1 : 1;
  return a < b ? -1 : Number(a > b);
}
