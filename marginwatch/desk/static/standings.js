// The tables of members and of trading members.

import { h } from "./dom.js";
import { isZero, usage } from "./format.js";
import { bar, figure, link, mode, money, subjectOf } from "./parts.js";
import { table } from "./table.js";

const amount = (row, field, name = field) => figure(subjectOf(row), name, money(row[field]));
const amountColumn = (title, field, name) => [title, (row) => amount(row, field, name), "number", field];
const shortage = ["Shortage", (row) => !isZero(row.shortage) && amount(row, "shortage"), "number short", "shortage"];

function leadingColumns(title, field) {
  return [
    [title, (row) => link(subjectOf(row), row[field]), "wraps", field],
    ["Utilisation", (row) => figure(subjectOf(row), "utilisation", usage(row.utilisation_pct)), "number strong", "utilisation_pct"],
    [h("span", { class: "unseen" }, "Against 100%"), bar, "drawn"],
    ["Mode", mode, "wraps", "mode"],
    amountColumn("Margin", "margin"),
  ];
}

export function membersTable(whenEmpty, source) {
  const cover = (row) => amount(row, "available", row.segment === "securities" ? "collateral" : "available");
  const columns = [
    ...leadingColumns("Member", "member"),
    ["Collateral after blocks", cover, "number", "available"],
    ["Free collateral", freeOrShort, "number", "free_collateral"],
  ];
  return table(columns, source.page.rows, whenEmpty, source);
}

// A member has one or the other, so they share a column.
const freeOrShort = (row) => (isZero(row.shortage) ? amount(row, "free_collateral") : h("span", { class: "short" }, "short ", amount(row, "shortage")));

export function tradingMembersTable(whenEmpty, source) {
  const columns = [...leadingColumns("Trading member", "tm"), amountColumn("Re-pledge", "repledge"), amountColumn("Limit", "available", "limit"), shortage];
  return table(columns, source.page.rows, whenEmpty, source);
}
