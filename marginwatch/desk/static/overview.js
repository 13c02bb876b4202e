// What is always on the screen: the clock, prices, totals, open calls, blocks and recent events.

import { byId, h, render } from "./dom.js";
import { counted, day, grouped, isZero, moment, rounded, rupees, signed, time, timeUntil } from "./format.js";
import { eventItems, figure, link, money } from "./parts.js";
import { table } from "./table.js";

const BLOCKS = {
  msba: (block) => `MSBA, until ${day(block.date)}`,
  msba_notice: (block) => `MSBA notice, from ${day(block.date)}`,
  concentration: () => "Concentration",
};

const SUSPECTS_SHOWN = 5;

export function showOverview(view) {
  render(byId("viewer"), view.viewer ?? "risk desk");
  render(byId("clock"), view.clock ? moment(view.clock) : "No message yet", !view.live && ", from files");
  render(byId("quotes"), view.quotes.map(quote));
  render(byId("suspects"), suspects("Not believed", view.suspect_prices, suspectPrice), suspects("Suspect close", view.suspect_closes, suspectClose));
  render(byId("totals"), totals(view));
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

function suspects(title, { rows, total }, describe) {
  const more = total > SUSPECTS_SHOWN && ` And ${grouped(total - SUSPECTS_SHOWN)} more.`;
  return total > 0 && h("p", {}, h("strong", {}, `${title}. `), rows.slice(0, SUSPECTS_SHOWN).map(describe).join(" "), more);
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

const memberColumn = ["Member", ({ member }) => link({ member }, member)];

function calls(view) {
  const due = (call) => [time(call.due).slice(0, 5), h("span", { class: "note" }, ` ${timeUntil(call.due, view.clock)}`)];
  const amount = (call) => figure({ member: call.member }, "open_calls", money(call.amount));
  return table([memberColumn, ["Due", due, "wraps"], ["Amount", amount, "number"]], view.calls);
}

function blocks(view) {
  const amount = (block) => figure({ member: block.member }, block.kind, money(block.amount));
  return table([memberColumn, ["For", (block) => BLOCKS[block.kind](block), "wraps"], ["Amount", amount, "number"]], view.blocks);
}
