// What is always on the screen: the clock, prices, totals, open calls, blocks and recent events.

import { byId, h, render } from "./dom.js";
import { counted, day, grouped, isZero, moment, rounded, rupees, signed, time, timeUntil } from "./format.js";
import { eventItems, link } from "./parts.js";
import { linkTo } from "./place.js";
import { table } from "./table.js";
import { BLOCKS, blockAmount, callAmount } from "./why.js";

const NAMED_MAX = 5;
const DUES_SHOWN = 20;

export function showOverview(view) {
  render(byId("viewer"), view.viewer ?? "risk desk");
  render(byId("clock"), view.clock ? moment(view.clock) : "No message yet", !view.live && ", from files");
  render(byId("quotes"), view.quotes.map(quote));
  render(
    byId("suspects"),
    whoseMessages(view),
    suspects("Not believed", view.suspect_prices, suspectPrice, "suspect_price"),
    suspects("Suspect close", view.suspect_closes, suspectClose, "suspect_close"),
  );
  render(byId("totals"), totals(view));
  render(byId("calls-title"), counting("Open MTM calls", view.calls, "call"));
  render(byId("blocks-title"), counting("Blocked collateral", view.blocks, "block"));
  render(byId("calls"), calls(view));
  render(byId("blocks"), blocks(view));
  render(byId("member-names"), view.members.rows.map((row) => h("option", { value: row.member })));
}

export function showRecentEvents(events, clock, member) {
  render(byId("recent-title"), member ? `Events of ${member}` : "Events");
  render(byId("recent"), events.length ? eventItems(events, clock) : h("li", { class: "note" }, "None yet."));
}

export function showBanner(troubles, incomplete = []) {
  document.body.classList.toggle("stale", troubles.length > 0);
  render(
    byId("banner"),
    troubles.length > 0 && h("p", {}, h("strong", {}, "Stale data. "), troubles.join(" ")),
    incomplete.length > 0 && h("p", {}, h("strong", {}, "Incomplete. "), incomplete.join(" ")),
  );
}

const attentionLink = (kind, ...text) => h("a", { href: linkTo({}, "attention", { kind }) }, text);
const andMore = (total, kind) => total > NAMED_MAX && [" ", attentionLink(kind, `And ${grouped(total - NAMED_MAX)} more.`)];

// The banner counts the messages that are in no figure. This tells the house whose they are.
function whoseMessages({ viewer, held_by_member: held, rejected_by_member: rejected }) {
  const named = (title, counts, kind) => {
    const most = Object.entries(counts).sort(([, one], [, other]) => other - one);
    const names = most.slice(0, NAMED_MAX).map(([member, count], place) => [place > 0 && ", ", link({ member }, member), ` (${grouped(count)})`]);
    return most.length > 0 && [h("strong", {}, `${title}: `), names, ".", andMore(most.length, kind), " "];
  };
  const parts = [named("Rejected", rejected, "rejected"), named("Held", held, "held")];
  return viewer === null && parts.some(Boolean) && h("p", {}, parts);
}

function suspects(title, { rows, total }, describe, kind) {
  return total > 0 && h("p", {}, h("strong", {}, `${title}. `), rows.slice(0, NAMED_MAX).map(describe).join(" "), andMore(total, kind));
}

const suspectPrice = (each) => `${each.contract} at ${rupees(each.price)} (${time(each.ts)}); its mark stays ${rupees(each.mark)}.`;
const suspectClose = (each) => `${each.security} at ${each.previous_close}, against a model price of ${each.model_price}; a pledge counts at the lower.`;

function quote(each) {
  const change = each.change_pct !== null && h("span", { class: "note" }, ` ${signed(each.change_pct)}%`);
  const title = `${each.contract}, which closed at ${rupees(each.previous_close)}`;
  return h("li", { title }, h("span", { class: "note" }, `${each.commodity} `), h("b", {}, rupees(each.price)), change);
}

function totals({ totals: all, calls: open }) {
  const total = (title, value, tone, detail) =>
    h("div", {}, h("dt", {}, title), h("dd", {}, h("b", { class: tone || null }, value), h("span", { class: "note" }, detail)));
  const below = all.trading_members_suspended ? `, and ${counted(all.trading_members_suspended, "trading member")}` : "";
  return [
    total("Suspended", all.suspended, all.suspended > 0 && "alarm", `of ${all.members}${below}`),
    total("Risk reduction", all.risk_reduction, all.risk_reduction > 0 && "caution", `of ${all.members}`),
    total("Shortage", rounded(all.shortage), !isZero(all.shortage) && "alarm", `${all.in_breach} in breach`),
    total("MTM calls open", rounded(all.called), open.length > 0 && "caution", open.length > 0 && `next due ${time(open[0].due).slice(0, 5)}`),
    total("Blocked", rounded(all.blocked), null, "MSBA and concentration"),
  ];
}

const memberColumn = ["Member", ({ member }) => link({ member }, member), "wraps"];

// The panels are short, and show only the first few without scrolling.
function counting(title, rows, kind) {
  return [title, rows.length > 0 && [" · ", attentionLink(kind, `all ${grouped(rows.length)}`)]];
}

function duesTable(view, name, columns) {
  const rest = view[name].length - DUES_SHOWN;
  return [
    table([memberColumn, ...columns], view[name].slice(0, DUES_SHOWN), undefined, { route: "overview", parameters: {}, table: name }),
    rest > 0 && h("p", { class: "note" }, attentionLink(name === "calls" ? "call" : "block", `And ${grouped(rest)} more.`)),
  ];
}

function calls(view) {
  const due = (call) => [time(call.due).slice(0, 5), h("span", { class: "note" }, ` ${timeUntil(call.due, view.clock)}`)];
  return duesTable(view, "calls", [["Due", due, "wraps"], ["Amount", callAmount, "number"]]);
}

function blocks(view) {
  return duesTable(view, "blocks", [["For", (block) => BLOCKS[block.kind](block), "wraps"], ["Amount", blockAmount, "number"]]);
}
