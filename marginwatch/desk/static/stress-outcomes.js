// What a stress, or a set of scenarios, has found.

import { h } from "./dom.js";
import { counted, isZero, rounded, rupees, signed, usage } from "./format.js";
import { link, mode, money, subjectOf } from "./parts.js";
import { linkTo, nameOf } from "./place.js";
import { table } from "./table.js";

const verdict = (...text) => h("p", { class: "verdict" }, text);
const heading = (text) => h("h3", {}, text);
const caution = (text) => h("p", { class: "unmoved" }, text);
const named = (row) => link(subjectOf(row), nameOf(subjectOf(row)));
const under = (text) => h("span", { class: "note under" }, text);
const amountColumn = (title, field, classes = "") => [title, (row) => !isZero(row[field]) && money(row[field]), `number ${classes}`, field];

function cover2(found, when = "") {
  if (!found.cover_2_members.length) return "Collateral would cover every loss.";
  return ["Cover 2 is ", h("b", { class: "alarm" }, rounded(found.cover_2)), `${when}: the uncovered loss of ${found.cover_2_members.join(" and ")}.`];
}

export function stressOutcome(found, source) {
  const of = (name) => ({ ...source, table: name });
  const hasCalls = !isZero(found.mtm_calls);
  const then = ({ before, after, mtm_call }) => [
    mode(after),
    under(`${usage(before.utilisation_pct)} → ${usage(after.utilisation_pct)}`),
    !isZero(after.shortage) && under(`short by ${rounded(after.shortage)}`),
    mtm_call && under(`new call of ${rounded(mtm_call)}`),
  ];
  const outcomes = [
    ["Member", (row) => [named(row), row.tm && under("part of its member's row")], "wraps", "member"],
    ["Loss", (row) => [money(row.loss), !isZero(row.loss_so_far) && under(`${rounded(row.loss_so_far)} so far`)], "number", "loss"],
    amountColumn("Met by accounts", "covered_by_accounts"),
    amountColumn("Met by TMs", "covered_by_trading_members"),
    ["Met by member", (row) => [money(row.covered_by_member), under(`of its ${rounded(row.member_collateral)}`)], "number", "covered_by_member"],
    amountColumn("Uncovered", "uncovered_loss", "strong short"),
    ["Mode and utilisation then", then, "wraps"],
  ];
  const prices = [
    ["Future or security", (row) => row.instrument, "wraps", "instrument"],
    ["Now", (row) => rupees(row.now), "number", "now"],
    ["Stressed", (row) => rupees(row.stressed), "number strong", "stressed"],
    ["Move", (row) => `${signed(row.move_pct)}%`, "number", "move_pct"],
  ];
  return [
    verdict(`Losing accounts would lose ${rounded(found.loss)}. `, cover2(found)),
    verdict(
      found.in_breach
        ? `${counted(found.in_breach, "member")} would be short of margin, ${found.newly_in_breach} of them newly, by ${rounded(found.shortage)} in all.`
        : "No member would be short of margin.",
      found.over_loss_limit > 0 && ` ${counted(found.over_loss_limit, "member")} would be in breach of the limit on MTM loss.`,
      hasCalls && ` New MTM calls would come to ${rounded(found.mtm_calls)}.`,
    ),
    found.notes.map(caution),
    table(outcomes, found.outcomes, "No member is affected.", of("outcomes")),
    heading("Prices used"),
    table(prices, found.moved, "No price has moved.", of("moved")),
  ];
}

export function scenariosOutcome(found, source) {
  const of = (name) => ({ ...source, table: name });
  const movesOf = (scenario) => Object.entries(scenario.moves_pct);
  const alone = (scenario) => linkTo({}, "stress", { move: movesOf(scenario).map((move) => move.join("=")), yield_bp: scenario.yield_bp });
  const inWords = (scenario) => [...movesOf(scenario).map(([name, pct]) => `${name} ${signed(pct)}%`), scenario.yield_bp && `yields ${signed(scenario.yield_bp)} bp`].filter(Boolean).join(", ");
  const scenarios = [
    ["Scenario", (each) => [inWords(each) ? h("a", { href: alone(each) }, each.name) : each.name, under(each.about)], "wraps", "name"],
    ["Moves", (each) => [inWords(each), each.notes.map((text) => h("span", { class: "unmoved under" }, text))], "wraps"],
    ["Cover 2", (each) => [money(each.cover_2), under(each.cover_2_members.join(", "))], "number strong", "cover_2"],
  ];
  const cell = ({ loss, uncovered_loss }) => [
    isZero(uncovered_loss) ? h("span", { class: "note" }, isZero(loss) ? "no loss" : "covered") : h("b", { class: "alarm" }, rounded(uncovered_loss)),
    !isZero(loss) && under(`loss ${rounded(loss)}`),
  ];
  // A field's parts are split at dots, so a name that has one cannot be sorted by.
  const column = ({ name }) => [name, (row) => cell(row.by_scenario[name]), "number", name.includes(".") ? undefined : `by_scenario.${name}.uncovered_loss`];
  return [
    verdict(cover2(found, ` under ${found.cover_2_scenario}`)),
    heading("Uncovered loss of each member"),
    h("div", { class: "matrix" }, table([["Member", named, "", "member"], ...found.scenarios.map(column)], found.outcomes, "No members yet.", of("outcomes"))),
    heading("Scenarios"),
    table(scenarios, found.scenarios, "None.", of("scenarios")),
  ];
}
