// The members, and the way down from one to its trading members, clients and positions.

import { actionButton } from "./actions.js";
import { Refusal, read } from "./api.js";
import { utilisationChart } from "./chart.js";
import { instrumentLink } from "./contracts.js";
import { byId, h, render } from "./dom.js";
import { day, grouped, rupees, usage } from "./format.js";
import { showRecentEvents } from "./overview.js";
import { failure, figure, link, mode, money, note } from "./parts.js";
import { linkTo } from "./place.js";
import { ERROR, PRICE, SOURCE } from "./prices.js";
import { searchText } from "./search.js";
import { membersTable, tradingMembersTable } from "./standings.js";
import { table, windowOf } from "./table.js";
import { dues, whyStopped } from "./why.js";

const LISTS = ["trading_member_page", "accounts", "positions", "securities"];

export default { name: "book", title: "Members", mount() {}, enter() {}, refresh };

async function refresh({ subject }, house) {
  if (subject.member === undefined) return render(byId("book"), await members());
  try {
    const view = await read("drill", { ...subject, search: searchText(), ...windowOf(...LISTS) });
    const isMember = subject.tm === undefined && subject.client === undefined;
    render(byId("book"), drill(view, isMember && (await utilisationChart(view.subject.member).catch(failure))));
    showRecentEvents(view.events, house.clock, view.subject.member);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    render(byId("book"), h("div", { class: "heading" }, trail(subject)), failure(error));
  }
}

async function members() {
  const parameters = { search: searchText() };
  const { members: page } = await read("overview", { ...parameters, ...windowOf("members") });
  return membersTable(none("member", "No members yet."), { route: "overview", parameters, table: "members", page });
}

const none = (noun, whenUnfiltered) => (searchText() ? `No ${noun} has that in its name.` : whenUnfiltered);
const sourceOf = (view, name) => ({ route: "drill", parameters: { ...view.subject, search: searchText() }, table: name, page: view[name] });

function trail({ member, tm, client }) {
  const steps = [
    link({}, "All members"),
    link({ member }, member),
    tm !== undefined && link({ member, tm }, tm),
    client !== undefined && link({ member, tm, client }, client || "Own book"),
  ].filter(Boolean);
  steps.at(-1).setAttribute("aria-current", "page");
  return h("nav", { class: "trail", "aria-label": "Path" }, steps);
}

function drill(view, chart) {
  const { subject, standings, member_incomplete: missing } = view;
  const own = standings.at(-1);
  const isAccount = subject.client !== undefined;
  const hasTradingMembers = view.trading_members?.length > 0;
  return [
    h("div", { class: "heading" }, trail(subject), !isAccount && h("span", {}, mode(own)), h("span", { class: "action acts" }, !isAccount && actions(own), distanceLink(subject, own))),
    missing.length > 0 && h("p", { class: "why caution incomplete" }, h("strong", {}, "Incomplete. "), `Of ${subject.member}: ${missing.join(" ")} `, h("a", { href: linkTo({ member: subject.member }, "events") }, "See events")),
    whyStopped(view),
    !isAccount && subject.tm === undefined && dues(view),
    h("dl", { class: "figures" }, view.figures.map((each) => tile(subject, each))),
    chart,
    hasTradingMembers && [
      tradingMembersTable(none("trading member"), sourceOf(view, "trading_member_page")),
      own.mode !== "normal" && note(`These are their own modes. That of ${own.member} binds them too.`),
    ],
    view.accounts && (!hasTradingMembers || view.accounts.total > 0) && accounts(view, own.segment === "securities"),
    view.positions && positions(view),
    view.options_books?.length > 0 && optionsBooks(view),
    view.securities && !view.accounts && securities(view),
  ];
}

function actions({ member, tm, reasons }) {
  const target = { member, tm: tm ?? undefined };
  return [actionButton(reasons.includes("manual") ? "release" : "halt", target), tm !== null && actionButton("limit", target)];
}

function distanceLink(subject, own) {
  return h("a", { href: linkTo(subject, "distance") }, own.reasons.length > 0 ? "What else lifts it?" : "How far to a breach?");
}

function tile(subject, { figure: name, title, value }) {
  return h("div", {}, h("dt", {}, title), h("dd", {}, figure(subject, name, name === "utilisation" ? usage(value) : money(value))));
}

function accounts(view, areConstituents) {
  const of = (row) => ({ ...view.subject, client: row.client });
  const amount = (title, name, kind = "number") => [title, (row) => figure(of(row), name, money(row[name])), kind, name];
  const columns = [
    [areConstituents ? "Constituent" : "Client", (row) => link(of(row), row.client || "Own book"), "wraps", "client"],
    amount("Margin", "margin"),
    amount(areConstituents ? "Collateral" : "Re-pledge", "repledge"),
    amount("Passed up", "excess", "number"),
    amount(areConstituents ? "Profit" : "Profit today", "profit", "number"),
  ];
  return table(columns, view.accounts.rows, none("client here", "No clients."), sourceOf(view, "accounts"));
}

function positions(view) {
  const amount = (row, name) => figure({ ...view.subject, contract: row.contract }, name, money(row[name]));
  const columns = [
    ["Contract", (row) => [instrumentLink(row.contract), row.in_options_book && h("span", { class: "note" }, " margined as a book")], "wraps", "contract"],
    ["Lots", (row) => (row.lots ? `${row.lots > 0 ? "long" : "short"} ${grouped(Math.abs(row.lots))}` : "closed"), "number", "lots"],
    ["Mark", (row) => rupees(row.mark), "number", "mark"],
    ["Margin", (row) => amount(row, "margin"), "number", "margin"],
    ["Profit today", (row) => amount(row, "profit"), "number", "profit"],
  ];
  return table(columns, view.positions.rows, none("contract here", "No positions."), sourceOf(view, "positions"));
}

function optionsBooks({ subject, options_books: books }) {
  const initial = (book) => figure({ ...subject, commodity: book.commodity }, "initial", money(book.initial));
  const columns = [
    ["Book", (book) => book.commodity, "", "commodity"],
    ["Initial margin, by scenario", initial, "number", "initial"],
  ];
  return table(columns, books, undefined, { route: "drill", parameters: subject, table: "options_books" });
}

function securities(view) {
  const amount = (row, name) => figure({ ...view.subject, security: row.security, settlement_date: row.settlement_date }, name, money(row[name]));
  const columns = [
    ["Security", (row) => instrumentLink(row.security), "wraps", "security"],
    ["Settles", (row) => day(row.settlement_date), "", "settlement_date"],
    ["Net face value", (row) => money(row.face_value), "number", "face_value"],
    PRICE,
    SOURCE,
    ERROR,
    ["Initial margin", (row) => amount(row, "initial"), "number", "initial"],
    ["Profit", (row) => amount(row, "profit"), "number", "profit"],
  ];
  return table(columns, view.securities.rows, none("security here", "No open trades."), sourceOf(view, "securities"));
}
