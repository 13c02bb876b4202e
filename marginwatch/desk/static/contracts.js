// Positions by contract across members, and who holds one.

import { Refusal, read } from "./api.js";
import { byId, h, render } from "./dom.js";
import { day, grouped, rupees } from "./format.js";
import { failure, link, money } from "./parts.js";
import { linkTo, nameOf } from "./place.js";
import { searchText } from "./search.js";
import { table, windowOf } from "./table.js";

export default { name: "contracts", title: "Contracts", mount() {}, enter() {}, refresh };

export const instrumentLink = (name) => h("a", { href: linkTo({}, "contracts", { contract: name }), class: "name" }, name);

async function refresh({ question }) {
  const contract = question.get("contract");
  try {
    render(byId("contracts"), contract === null ? await instruments() : await holders(contract));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    render(byId("contracts"), heading(contract), failure(error));
  }
}

// Lots come as numbers, and face values as amounts.
const quantity = (value) => (typeof value === "number" ? grouped(value).replace("-", "−") : money(value));
const side = (title, field, areSecurities, classes = "number") => [areSecurities ? `${title}, face value` : `${title} lots`, (row) => quantity(row[field]), classes, field];
const sides = (areSecurities) => [side("Long", "long", areSecurities), side("Short", "short", areSecurities), side("Net", "net", areSecurities, "number strong")];

async function instruments() {
  const parameters = { search: searchText() };
  const view = await read("contracts", { ...parameters, ...windowOf("contracts", "securities") });
  const list = (name, title, areSecurities) => {
    const columns = [
      [title, (row) => instrumentLink(row.name), "wraps", "name"],
      [areSecurities ? "Price" : "Mark", (row) => (areSecurities ? row.price : rupees(row.price)), "number", "price"],
      ...sides(areSecurities),
      ["Members", (row) => grouped(row.members), "number", "members"],
    ];
    return view[name].total > 0 && table(columns, view[name].rows, undefined, { route: "contracts", parameters, table: name, page: view[name] });
  };
  const lists = [list("contracts", "Contract", false), list("securities", "Security", true)];
  return lists.some(Boolean) ? lists : h("p", { class: "note" }, parameters.search ? "Nothing that is held has that in its name." : "No open positions.");
}

async function holders(contract) {
  const parameters = { contract, search: searchText() };
  const view = await read("holders", { ...parameters, ...windowOf("members", "accounts") });
  const source = (name) => ({ route: "holders", parameters, table: name, page: view[name] });
  const members = [
    ["Member", ({ member }) => link({ member }, member), "wraps", "member"],
    ...sides(view.is_security),
    ["Accounts", (row) => grouped(row.accounts), "number", "accounts"],
  ];
  const accounts = [
    ["Account", accountLink, "wraps", "member"],
    view.is_security && ["Settles", (row) => day(row.settlement_date), "", "settlement_date"],
    side("Net", "net", view.is_security),
  ].filter(Boolean);
  return [
    heading(view.name, view.price && (view.is_security ? `Price ${view.price}` : `Mark ${rupees(view.price)}`)),
    table(members, view.members.rows, parameters.search ? "No member with that in its name holds it." : "Nobody holds it.", source("members")),
    view.accounts.total > 0 && table(accounts, view.accounts.rows, undefined, source("accounts")),
  ];
}

function accountLink({ member, tm, client }) {
  const subject = { member, tm: tm ?? undefined, client };
  return link(subject, nameOf(subject));
}

function heading(name, price) {
  const all = h("a", { href: linkTo({}, "contracts") }, "All contracts");
  const own = name !== null && h("a", { href: linkTo({}, "contracts", { contract: name }), "aria-current": "page" }, name);
  return h("div", { class: "heading" }, h("nav", { class: "trail", "aria-label": "Path" }, all, own), h("span", { class: "note" }, price));
}
