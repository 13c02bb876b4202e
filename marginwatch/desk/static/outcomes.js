// What a what-if or a distance to breach has found.

import { h } from "./dom.js";
import { counted, grouped, isZero, rupees, signed, usage } from "./format.js";
import { bar, eventItems, link, mode, money, note, reasonsOf, subjectOf } from "./parts.js";
import { linkTo, nameOf } from "./place.js";
import { table } from "./table.js";

const verdict = (...text) => h("p", { class: "verdict" }, text);
const alarm = (text) => h("b", { class: "alarm" }, text);
const strong = (amount) => h("b", {}, rupees(amount));
const named = (row) => link(subjectOf(row), nameOf(subjectOf(row)));

const CHANGE_COLUMNS = [
  ["Member", ({ after }) => named(after), "wraps", "after.member"],
  ["Now", ({ before }) => (before ? usage(before.utilisation_pct) : "new"), "number", "before.utilisation_pct"],
  ["Then", ({ after }) => usage(after.utilisation_pct), "number strong", "after.utilisation_pct"],
  [h("span", { class: "unseen" }, "Against 100%"), ({ after }) => bar(after), "drawn"],
  ["Mode then", ({ after }) => mode(after), "wraps", "after.mode"],
  ["Shortage", ({ after }) => !isZero(after.shortage) && money(after.shortage), "number short", "after.shortage"],
  ["Margin then", ({ after }) => money(after.margin), "number", "after.margin"],
];

export function whatIfOutcome(found, source, titleOf) {
  const isRefused = found.rulings.some(({ allowed }) => !allowed);
  const ruling = ({ message, allowed, reason }) =>
    verdict(allowed ? h("b", {}, `${titleOf(message)} may go in.`) : alarm(`${titleOf(message)} may not be made.`), ` ${reason}`);
  return [
    found.rulings.map(ruling),
    found.cures.map(cures),
    found.notes.map((text) => h("p", { class: "reading" }, text)),
    isRefused && note("The figures are as if every trade had gone in all the same."),
    table(CHANGE_COLUMNS, found.changes, "Nobody's figures would change.", { ...source, table: "changes" }),
    found.events.length > 0
      ? [h("h3", {}, "Events that would be published"), h("ol", { class: "events" }, eventItems(found.events, found.clock))]
      : !isRefused && verdict(found.cures.length ? "No further level would be crossed." : "No level would be crossed."),
  ];
}

function cures(cure) {
  const means = (amount) =>
    cure.tm ? ["Raising the limit of ", named(cure), " by a further ", strong(amount)] : ["A further deposit of ", strong(amount), " by ", named(cure)];
  return [
    !isZero(cure.for_trades) && verdict(means(cure.for_trades), ", made first, would cover the trading."),
    !isZero(cure.to_clear) && cure.to_clear !== cure.for_trades && verdict(means(cure.to_clear), " would then end its suspension or breach, unless it is halted."),
  ];
}

export function distanceOutcome(found, source) {
  const { standing } = found;
  const of = (name) => ({ ...source, table: name });
  const cure = (amount, goal) => verdict(standing.tm ? "Raising its limit by " : "A deposit of ", strong(amount), ` would ${goal}.`);
  const goal = standing.segment === "securities" ? "end the breach" : "lift the suspension";
  const isStoppedFromAbove = found.stopped && !standing.reasons.length;
  const clearing = h("a", { href: linkTo({ member: standing.member }, "distance") }, `the distance of ${standing.member}`);
  return [
    verdict(named(standing), ` is at ${usage(standing.utilisation_pct)}. `, isStoppedFromAbove ? alarm("It is already stopped.") : mode(standing)),
    found.stopped && verdict(found.stopped),
    standing.tm && note("A trading member stops whenever its clearing member does. See ", clearing, "."),
    !isZero(found.open_calls) && verdict("Its open MTM calls, ", strong(found.open_calls), ", are counted as collected."),
    !isZero(found.deposit) && cure(found.deposit, standing.reasons.includes("manual") ? `${goal}, but for the halt` : goal),
    found.deposit_for_normal !== found.deposit && cure(found.deposit_for_normal, "end risk reduction mode"),
    !isZero(found.deposit_for_loss) && cure(found.deposit_for_loss, "end its breach of the limit on MTM loss"),
    standing.reasons.includes("manual") && note("Only an operator can lift a halt."),
    found.closing && closing(found.closing, standing.member, of("closing.trades")),
    found.yields.length > 0 && yields(found.yields, of("yields")),
    found.prices.length > 0 && [h("h3", {}, "The move that would suspend it"), prices(found.prices, standing, of("prices"))],
    !isZero(found.uncovered_loss) && verdict(alarm("The collateral is already used up."), " The loss is ", strong(found.uncovered_loss), " more."),
    standing.segment === "commodity" && isZero(found.uncovered_loss) && [
      h("h3", {}, "The move at which the loss uses up the collateral"),
      losses(found.losses, standing, of("losses")),
    ],
  ];
}

function closing({ lots, is_fewest, trades, after, obstacle }, member, source) {
  if (obstacle) return verdict(obstacle);
  const subject = ({ tm, client }) => ({ member, tm: tm ?? undefined, client: client ?? "" });
  const columns = [
    ["Account", (row) => link(subject(row), nameOf({ ...subject(row), member: undefined })), "wraps", "client"],
    ["Contract", (row) => row.contract, "wraps", "contract"],
    ["Held", (row) => `${row.held < 0 ? "short" : "long"} ${grouped(Math.abs(row.held))}`, "number", "held"],
    ["Trade", (row) => `${row.side} ${grouped(row.lots)}`, "number strong", "lots"],
  ];
  const claim = is_fewest ? "No fewer would." : "A search found no fewer. The legs of a spread must go together.";
  return [
    verdict("Closing ", h("b", {}, counted(lots, "lot")), ` at the marks would lift it too, and leave it at ${usage(after.utilisation_pct)}. ${claim}`),
    table(columns, trades, "None.", source),
  ];
}

const FUTURE_COLUMNS = [
  ["Future", (row) => row.contract, "wraps", "contract"],
  ["Mark", (row) => rupees(row.mark), "number", "mark"],
  ["On a", (row) => row.direction, "", "direction"],
];
const triedTo = (row) => h("span", { class: "note" }, `tried as far as ${rupees(row.searched_to)}`);

function inStress(row, pct, standing) {
  const href = linkTo(subjectOf(standing), "stress", { move: `${row.commodity}=${pct}` });
  return pct && h("a", { href, title: "Run this move in Stress" }, `${signed(pct)}%`);
}

function prices(rows, standing, source) {
  const why = ({ reasons, at_slab_boundary }) => h("span", { class: "note" }, reasonsOf(reasons), at_slab_boundary && ", where a slab begins");
  const columns = [
    ...FUTURE_COLUMNS,
    ["Suspended at", ({ trigger }) => (trigger ? rupees(trigger.price) : "not found"), "number strong", "trigger.price"],
    ["Move", (row) => inStress(row, row.trigger?.move_pct, standing), "number", "trigger.move_pct"],
    ["Why", (row) => (row.trigger ? why(row.trigger) : triedTo(row)), "wraps"],
  ];
  return table(columns, rows, "None.", source);
}

function losses(rows, standing, source) {
  const columns = [
    ...FUTURE_COLUMNS,
    ["Used up at", (row) => (row.price ? rupees(row.price) : "not found"), "number strong", "price"],
    ["Move", (row) => inStress(row, row.move_pct, standing), "number", "move_pct"],
    ["Loss then", (row) => (row.loss ? money(row.loss) : triedTo(row)), "number", "loss"],
  ];
  return table(columns, rows, "It holds no position.", source);
}

function yields(rows, source) {
  const move = (row, bp) => (bp === null ? `not within ${signed(row.searched_to_bp)} bp` : bp ? `${signed(bp.toFixed(1))} bp` : "already");
  const column = (title, name) => [title, (row) => move(row, row[name]), "number strong", name];
  const columns = [
    ["If yields", (row) => row.direction, "", "direction"],
    column("A further call at", "call_bp"),
    column("A breach, once collected, at", "breach_bp"),
    column("Collateral used up at", "loss_bp"),
  ];
  return table(columns, rows, "None.", source);
}
