// The members, and the way down from one to its trading members, clients and positions.

import { Refusal, read } from "./api.js";
import { byId, h, render } from "./dom.js";
import { counted, day, grouped, isZero, rupees, usage } from "./format.js";
import { showRecentEvents } from "./overview.js";
import { failure, figure, link, mode, money, note, standingsTable } from "./parts.js";
import { linkTo } from "./place.js";
import { searchText } from "./search.js";
import { table, windowOf } from "./table.js";

export default { name: "book", title: "Members", mount() {}, enter() {}, refresh };

async function refresh({ subject }, house) {
  if (subject.member === undefined) return render(byId("book"), await members());
  try {
    const list = subject.client === undefined ? "accounts" : "positions";
    const view = await read("drill", { ...subject, search: searchText(), ...windowOf(list) });
    render(byId("book"), drill(view));
    showRecentEvents(view.events, house.clock, view.subject.member);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    render(byId("book"), h("div", { class: "heading" }, trail(subject)), failure(error));
  }
}

async function members() {
  const parameters = { search: searchText() };
  const { members: page } = await read("overview", { ...parameters, ...windowOf("members") });
  const whenEmpty = parameters.search ? "No member has that in its name." : "No members yet.";
  return standingsTable(page.rows, false, whenEmpty, { route: "overview", parameters, table: "members", page });
}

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

function drill(view) {
  const { subject, standings } = view;
  const own = standings.at(-1);
  const above = subject.client === undefined ? standings.slice(0, -1) : standings;
  return [
    h(
      "div",
      { class: "heading" },
      trail(subject),
      subject.client === undefined && h("span", {}, mode(own)),
      above.map(boundBy),
      h("a", { class: "action", href: linkTo(subject, "distance") }, own.reasons.length || !isZero(own.shortage) ? "What lifts it?" : "How far to a breach?"),
    ),
    view.held > 0 && h("p", { class: "failure" }, `${counted(view.held, "message")} of this member held, and in no figure.`),
    h("dl", { class: "figures" }, view.figures.map((each) => tile(subject, each))),
    view.trading_members?.length > 0 && [
      standingsTable(view.trading_members, true),
      own.mode !== "normal" && note(`These are their own modes. That of ${own.member} binds them too.`),
    ],
    view.accounts && (subject.tm !== undefined || view.accounts.total > 0) && accounts(subject, view.accounts, own.segment === "securities"),
    view.positions && positions(subject, view.positions),
    view.options_books?.length > 0 && optionsBooks(subject, view.options_books),
    view.securities && securities(subject, view.securities),
  ];
}

// A member's mode binds everyone under it.
function boundBy(row) {
  return row.mode !== "normal" && h("span", {}, h("span", { class: "note" }, `${row.tm ?? row.member}: `), mode(row));
}

function tile(subject, { figure: name, title, value }) {
  return h("div", {}, h("dt", {}, title), h("dd", {}, figure(subject, name, name === "utilisation" ? usage(value) : money(value))));
}

function accounts(subject, page, areConstituents) {
  const of = (row) => ({ ...subject, client: row.client });
  const amount = (title, name, kind = "number") => [title, (row) => figure(of(row), name, money(row[name])), kind];
  const columns = [
    [areConstituents ? "Constituent" : "Client", (row) => link(of(row), row.client || "Own book")],
    amount("Margin", "margin"),
    amount(areConstituents ? "Collateral" : "Re-pledge", "repledge", "number wide"),
    amount("Passed up", "excess", "number wide"),
    amount(areConstituents ? "Profit" : "Profit today", "profit"),
  ];
  return table(columns, page.rows, "No clients.", { route: "drill", parameters: subject, table: "accounts", page });
}

function positions(subject, page) {
  const amount = (row, name) => figure({ ...subject, contract: row.contract }, name, money(row[name]));
  const columns = [
    ["Contract", (row) => [row.contract, row.in_options_book && h("span", { class: "note" }, " in the options book")], "wraps"],
    ["Lots", (row) => (row.lots ? `${row.lots > 0 ? "long" : "short"} ${grouped(Math.abs(row.lots))}` : "closed"), "number"],
    ["Mark", (row) => rupees(row.mark), "number wide"],
    ["Margin", (row) => amount(row, "margin"), "number"],
    ["Profit today", (row) => amount(row, "profit"), "number wide"],
  ];
  return table(columns, page.rows, "No positions.", { route: "drill", parameters: subject, table: "positions", page });
}

function optionsBooks(subject, books) {
  const initial = (book) => figure({ ...subject, commodity: book.commodity }, "initial", money(book.initial));
  return table([["Options book", (book) => book.commodity], ["Initial margin, by scenario", initial, "number"]], books);
}

function securities(subject, page) {
  const columns = [
    ["Security", (row) => row.security, "wraps"],
    ["Settles", (row) => day(row.settlement_date), "wide"],
    ["Net face value", (row) => money(row.face_value), "number"],
    ["Price", (row) => row.price && Number(row.price).toFixed(4), "number wide"],
    ["Initial margin", (row) => figure(subject, "initial", money(row.initial)), "number wide"],
    ["Profit", (row) => figure(subject, subject.client === undefined ? "trade_depletion" : "profit", money(row.profit)), "number"],
  ];
  return table(columns, page.rows, "No open trades.", { route: "drill", parameters: subject, table: "securities", page });
}
