// Tables that sort, page and download.

import { h } from "./dom.js";
import { grouped } from "./format.js";
import { amended, here } from "./place.js";

const PAGE_ROWS = 50;

// The parameters that ask a route for the rows on show, given the `table` of each paged source in its answer.
// One table gives `offset` and `sort`. Several give "NAME.offset" and "NAME.sort", for `window.of(NAME)` on the server.
export function windowOf(...names) {
  const { tables } = here();
  const parts = names.flatMap((name) => ["offset", "sort"].map((part) => [names.length > 1 ? `${name}.${part}` : part, tables[`${name}.${part}`]]));
  return { limit: PAGE_ROWS, ...Object.fromEntries(parts) };
}

// A column is [heading, cell of a row, classes, field]. "number" aligns it, "wide" drops it on a narrow screen, and with a field it sorts.
// A source is {route, parameters, table, page?, body?}, where `table` is the dotted path of the rows in the route's answer.
export function table(columns, rows, whenEmpty = "None.", source = undefined) {
  if (!rows.length) return h("p", { class: "note" }, whenEmpty);
  const head = columns.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title));
  const line = (row) => h("tr", {}, columns.map(([, cell, kind]) => h("td", { class: kind }, cell(row))));
  return h("div", { class: "table" }, h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows.map(line))), source?.page && pager(source));
}

function pager({ table: name, page: { rows, offset, total } }) {
  if (rows.length === total) return null;
  const step = (text, to) => h("a", { href: amended({ [`${name}.offset`]: to || null }) }, text);
  return h(
    "nav",
    { class: "pager", "aria-label": "Pages" },
    `${grouped(offset + 1)} to ${grouped(offset + rows.length)} of ${grouped(total)}`,
    offset > 0 && step("Previous", Math.max(offset - PAGE_ROWS, 0)),
    offset + rows.length < total && step("Next", offset + PAGE_ROWS),
  );
}
