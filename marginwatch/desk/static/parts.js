// The pieces that several views share.

import { h, svg } from "./dom.js";
import { day, isZero, rupeeParts, time } from "./format.js";
import { linkTo } from "./place.js";

const BAR_FULL_PCT = 125;
const REASONS = { margin: "margin", tm_limit: "limit", mtm_loss: "MTM loss", msba: "MSBA", manual: "halted" };

export const note = (...text) => h("p", { class: "note" }, text);
export const failure = (error) => h("p", { class: "failure" }, error.message);
export const link = (subject, text) => h("a", { href: linkTo(subject), class: "name" }, text);
export const subjectOf = (row) => ({ member: row.member, tm: row.tm ?? undefined });
export const reasonsOf = (reasons) => reasons.map((reason) => REASONS[reason]).join(", ");

export function money(amount) {
  const [whole, paise] = rupeeParts(amount);
  return h("span", { class: isZero(amount) ? "money nil" : "money" }, whole, h("small", {}, paise));
}

// Opens the explanation of a figure.
export function figure(subject, name, content) {
  return h("button", { type: "button", class: "figure", "data-explain": JSON.stringify({ ...subject, figure: name }) }, content);
}

export function toneOf(row) {
  if (row.mode === "suspended" || row.breaches.includes("margin")) return "alarm";
  return row.mode === "risk_reduction" || row.breaches.length ? "caution" : "plain";
}

export function mode(row) {
  const calm = row.breaches.includes("margin") ? "In breach" : "Normal";
  const name = { suspended: "Suspended", risk_reduction: "Risk reduction", normal: calm }[row.mode];
  const losing = row.breaches.includes("mtm_loss") && !row.reasons.includes("mtm_loss");
  const why = [reasonsOf(row.reasons), losing && "MTM loss over limit"].filter(Boolean).join("; ");
  return [h("span", { class: `mode ${toneOf(row)}` }, name), why && h("span", { class: "note" }, ` ${why}`)];
}

export function bar(row) {
  const share = (pct) => `${(100 * Math.min(pct, BAR_FULL_PCT)) / BAR_FULL_PCT}%`;
  return svg(
    "svg",
    { class: `gauge ${toneOf(row)}`, "aria-hidden": "true" },
    svg("rect", { class: "track", y: 3, height: 6, width: share(100) }),
    svg("rect", { class: "used", y: 3, height: 6, width: share(row.utilisation_pct ?? BAR_FULL_PCT) }),
    svg("rect", { class: "limit", x: share(100), height: 12, width: 1 }),
  );
}

// Newest or oldest first; a heading marks each change of day.
export function eventItems(events, clock) {
  let shownDay = clock?.slice(0, 10);
  return events.map((event) => {
    const heading = event.ts.slice(0, 10) !== shownDay && h("li", { class: "day" }, day(event.ts));
    shownDay = event.ts.slice(0, 10);
    return [heading, h("li", { class: event.tone }, h("time", {}, time(event.ts)), h("span", {}, event.sentence))];
  });
}
