// What opens a member's view: why it is in its mode, since when, what lifts it, and what it owes.

import { actionButton } from "./actions.js";
import { h } from "./dom.js";
import { day, isZero, moment, rupees, time, timeUntil } from "./format.js";
import { figure, link, money, subjectOf, toneOf } from "./parts.js";

const MODES = { suspended: "is suspended", risk_reduction: "is in risk reduction" };
export const BLOCKS = {
  msba: (block) => `MSBA, until ${day(block.date)}`,
  msba_notice: (block) => `MSBA notice, from ${day(block.date)}`,
  concentration: () => "Concentration",
};

export const callAmount = ({ member, due, amount }) => figure({ member, due }, "open_calls", money(amount));
export const blockAmount = ({ member, kind, date, amount }) => figure({ member, date: kind === "msba_notice" ? date : undefined }, kind, money(amount));

// A mode binds everyone below, so each level above the subject is told too.
export function whyStopped({ why, standings, subject, clock }) {
  return why.map((each, level) => {
    if (each.causes.length === 0) return null;
    const isAbove = level < why.length - 1 || subject.client !== undefined;
    const name = isAbove ? link(subjectOf(each), each.tm ?? each.member) : (each.tm ?? each.member);
    const state = each.mode === "normal" ? "is in breach, and may still trade" : `${MODES[each.mode]} ${since(each.since, clock)}`;
    return h(
      "div",
      { class: `why ${toneOf(standings[level])}` },
      h("p", {}, h("strong", {}, name, ` ${state}.`), isAbove && each.mode !== "normal" && " That binds everyone under it."),
      h("ul", {}, each.causes.map((cause) => causeItem(cause, each, clock))),
      h("p", { class: "lifts" }, lifts(each)),
    );
  });
}

function since(ts, clock) {
  if (ts === null) return "since before the events that the desk has at hand";
  return `since ${ts.slice(0, 10) === clock.slice(0, 10) ? time(ts) : moment(ts)}`;
}

function causeItem(cause, why, clock) {
  const notes = [cause.by && `by ${cause.by}`, (cause.since !== why.since || why.mode === "normal") && since(cause.since, clock)].filter(Boolean);
  return h("li", {}, cause.detail, notes.length > 0 && h("span", { class: "note" }, ` (${notes.join(", ")})`));
}

function lifts({ tm, mode, causes, deposit, deposit_for_normal: forNormal }) {
  const more = (amount, effect) => [h("b", {}, rupees(amount)), ` more ${tm === null ? "collateral" : "limit"} ${effect}. `];
  const isHalted = causes.some(({ reason }) => reason === "manual");
  const loss = causes.find(({ reason, suspends }) => reason === "mtm_loss" && !suspends);
  return [
    isHalted && "Only a release ends the halt. ",
    deposit === null && "No deposit lifts it. ",
    !isZero(deposit) && more(deposit, mode !== "suspended" ? "clears the breach" : isHalted ? "lifts the rest" : "lifts the suspension"),
    !isZero(forNormal) && forNormal !== deposit && more(forNormal, isZero(deposit) ? "ends risk reduction" : "ends risk reduction too"),
    loss?.deposit && more(loss.deposit, "brings the loss within its limit"),
  ];
}

export function dues({ subject: { member }, calls, blocks, occasions, clock }) {
  const call = (each) => h("li", {}, callAmount(each), ` due at ${time(each.due).slice(0, 5)}, ${timeUntil(each.due, clock)}`);
  const block = (each) => h("li", {}, blockAmount(each), ` ${BLOCKS[each.kind](each)}`);
  const occasion = ({ date, shortage, counts, in_window: isInWindow }) => {
    const caveat = !isInWindow ? "before the window" : !counts && "below the minimum";
    return h("li", {}, `${day(date)}, short by `, money(shortage), caveat && h("span", { class: "note" }, ` ${caveat}`), " ", actionButton("msba_strike", { member, date }));
  };
  const list = (title, items) => items.length > 0 && h("div", {}, h("h3", {}, title), h("ul", {}, items));
  const lists = [list("Open MTM calls", calls.map(call)), list("Blocked collateral", blocks.map(block)), list("MSBA occasions", occasions.map(occasion))];
  return lists.some(Boolean) && h("div", { class: "dues" }, lists);
}
