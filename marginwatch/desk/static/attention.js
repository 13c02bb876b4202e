// All that needs attention, the worst first.

import { actionButton } from "./actions.js";
import { read } from "./api.js";
import { instrumentLink } from "./contracts.js";
import { byId, h, render } from "./dom.js";
import { grouped } from "./format.js";
import { figure, link, money } from "./parts.js";
import { linkTo, nameOf } from "./place.js";
import { searchText } from "./search.js";
import { table, windowOf } from "./table.js";

// Each kind's name, its tone, and what its amount is.
const KINDS = {
  suspended: ["Suspended", "alarm", "to lift"],
  breach: ["In breach", "alarm", "to clear"],
  call: ["MTM call", "caution", "called"],
  rejected: ["Rejected", "caution"],
  held: ["Held", "caution"],
  risk_reduction: ["Risk reduction", "caution", "to end it"],
  suspect_price: ["Suspect price", "caution"],
  suspect_close: ["Suspect close", "caution"],
  block: ["Block", "plain", "blocked"],
  short_client: ["Short client", "plain", "short"],
};

export default { name: "attention", title: "Attention", mount() {}, enter() {}, refresh };

async function refresh({ question }) {
  const kind = Object.hasOwn(KINDS, question.get("kind")) ? question.get("kind") : null;
  const parameters = { kind, search: searchText() };
  const { counts, items: page } = await read("attention", { ...parameters, ...windowOf("items") });
  const columns = [
    ["What", (item) => h("span", { class: `mode ${KINDS[item.kind][1]}` }, KINDS[item.kind][0]), "", "kind"],
    ["Whose", whose, "whose wraps", "member"],
    ["Why", (item) => item.detail, "detail wraps"],
    ["Amount", amount, "amount number", "amount"],
    [h("span", { class: "unseen" }, "Action"), action, "number"],
  ];
  const whenEmpty = parameters.search ? "Nothing with that in its name needs attention." : `Nothing ${kind ? "of this kind " : ""}needs attention.`;
  render(byId("attention"), filters(counts, parameters), table(columns, page.rows, whenEmpty, { route: "attention", parameters, table: "items", page }));
}

function filters(counts, { kind: chosen, search }) {
  const filter = (kind, title, count) =>
    h("a", { href: linkTo({}, "attention", { kind, search: search || null }), "aria-current": kind === chosen && "true" }, `${title} `, h("b", {}, grouped(count)));
  const present = Object.entries(counts).filter(([kind, count]) => count > 0 || kind === chosen);
  const all = Object.values(counts).reduce((sum, count) => sum + count);
  return h("nav", { class: "kinds", "aria-label": "Kinds" }, filter(null, "All", all), present.map(([kind, count]) => filter(kind, KINDS[kind][0], count)));
}

const subjectOf = ({ member, tm, client }) => ({ member: member ?? undefined, tm: tm ?? undefined, client: client ?? undefined });

function whose(item) {
  if (item.instrument !== null) return instrumentLink(item.instrument);
  if (item.member === null) return item.kind === "held" ? "Market data" : "No known member";
  return link(subjectOf(item), nameOf(subjectOf(item)));
}

function amount(item) {
  if (item.amount === null) return null;
  const which = { open_calls: { due: item.due }, msba_notice: { date: item.due } }[item.figure];
  const meaning = item.figure === "msba_notice" ? "to block" : item.reasons.includes("manual") ? "and a release" : KINDS[item.kind][2];
  const shown = item.figure ? figure({ member: item.member, ...which }, item.figure, money(item.amount)) : money(item.amount);
  return [shown, h("span", { class: "note" }, ` ${meaning}`)];
}

function action(item) {
  const { member, tm } = subjectOf(item);
  if (item.reasons.includes("manual")) return actionButton("release", { member, tm });
  switch (item.kind) {
    case "suspended":
      return tm === undefined ? h("a", { href: linkTo({ member }, "what-if", { deposit: item.amount }) }, "Try a deposit") : actionButton("limit", { member, tm });
    case "breach":
    case "risk_reduction":
      return actionButton(tm === undefined ? "halt" : "limit", { member, tm });
    case "suspect_price":
      return actionButton("confirm_price", { contract: item.instrument, price: item.price });
    case "held":
    case "rejected":
      return h("a", { href: linkTo({ member }, "events") }, "See events");
    default:
      return null;
  }
}
