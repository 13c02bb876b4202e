// What a what-if or a distance to breach has found.

import { h } from "./dom.js";
import { isZero, rupees, signed, usage } from "./format.js";
import { bar, eventItems, link, mode, money, note, reasonsOf, subjectOf } from "./parts.js";
import { nameOf } from "./place.js";
import { table } from "./table.js";

export const verdict = (...text) => h("p", { class: "verdict" }, text);

export const CHANGE_COLUMNS = [
  ["Member", ({ after }) => link(subjectOf(after), nameOf(subjectOf(after))), "wraps"],
  ["Now", ({ before }) => (before ? usage(before.utilisation_pct) : "new"), "number wide"],
  ["Then", ({ after }) => usage(after.utilisation_pct), "number strong"],
  [h("span", { class: "unseen" }, "Against 100%"), ({ after }) => bar(after), "wide"],
  ["Mode then", ({ after }) => mode(after), "wraps wide"],
  ["Shortage", ({ after }) => !isZero(after.shortage) && money(after.shortage), "number short"],
];

export function whatIfOutcome(found) {
  const margin = ["Margin then", ({ after }) => money(after.margin), "number wide"];
  return [
    table([...CHANGE_COLUMNS, margin], found.changes),
    found.events.length
      ? [h("h3", {}, "Events that would be published"), h("ol", { class: "events" }, eventItems(found.events, found.clock))]
      : verdict("No level would be crossed."),
  ];
}

export function distanceOutcome(found) {
  const { standing } = found;
  const cure = (amount, goal) => verdict(standing.tm ? "Raising its limit by " : "A deposit of ", h("b", {}, rupees(amount)), ` would ${goal}.`);
  const goal = standing.segment === "securities" ? "end the breach" : "lift the suspension";
  return [
    verdict(link(subjectOf(standing), nameOf(subjectOf(standing))), ` is at ${usage(standing.utilisation_pct)}. `, mode(standing)),
    !isZero(found.deposit) && cure(found.deposit, standing.reasons.includes("manual") ? `${goal}, but for the halt` : goal),
    found.deposit_for_normal !== found.deposit && cure(found.deposit_for_normal, "end risk reduction mode"),
    !isZero(found.deposit_for_loss) && cure(found.deposit_for_loss, "end its breach of the limit on MTM loss"),
    standing.reasons.includes("manual") && note("Only an operator can lift a halt."),
    standing.segment === "securities" && yields(found.yields),
    standing.segment === "commodity" && isZero(found.deposit) && prices(found.prices),
  ];
}

function prices(rows) {
  const why = ({ trigger, searched_to }) =>
    trigger ? `${reasonsOf(trigger.reasons)}${trigger.at_slab_boundary ? ", where a slab begins" : ""}` : `tried as far as ${rupees(searched_to)}`;
  const columns = [
    ["Future", (row) => row.contract, "wraps"],
    ["Mark", (row) => rupees(row.mark), "number wide"],
    ["On a", (row) => row.direction],
    ["Suspended at", ({ trigger }) => (trigger ? rupees(trigger.price) : "not found"), "number strong"],
    ["Move", ({ trigger }) => trigger && `${signed(trigger.move_pct)}%`, "number"],
    ["Why", (row) => h("span", { class: "note" }, why(row)), "wraps wide"],
  ];
  return table(columns, rows, "It holds no position.");
}

function yields(rows) {
  const move = (row, bp) => (bp === null ? `not within ${signed(row.searched_to_bp)} bp` : bp ? `${signed(bp.toFixed(1))} bp` : "already");
  const columns = [
    ["If yields", (row) => row.direction],
    ["A further call at", (row) => move(row, row.call_bp), "number strong"],
    ["A breach, once collected, at", (row) => move(row, row.breach_bp), "number strong"],
  ];
  return table(columns, rows);
}
