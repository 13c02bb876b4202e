// Tables that sort, page and download.

import { saveFile } from "./api.js";
import { attach, attachedTo, h, render } from "./dom.js";
import { counted, grouped } from "./format.js";
import { notify } from "./notice.js";
import { sortedBy } from "./order.js";
import { amended, here } from "./place.js";

const PAGE_ROWS = 50;
const FILES = { csv: "CSV", xlsx: "Excel" };
const LONG_WORD = /\S{29}/;
const COLUMNS_ON_A_PHONE = 3;

// The parameters that ask a route for the rows on show, given the `table` of each paged source in its answer.
// One table gives `offset` and `sort`. Several give "NAME.offset" and "NAME.sort", for `window.of(NAME)` on the server.
export function windowOf(...names) {
  const { tables } = here();
  const parts = names.flatMap((name) => ["offset", "sort"].map((part) => [names.length > 1 ? `${name}.${part}` : part, tables[`${name}.${part}`]]));
  return { limit: PAGE_ROWS, ...Object.fromEntries(parts) };
}

// A column is [heading, cell of a row, classes, field]. With a field it sorts. "number" aligns it, and "wraps" lets it take several lines.
// A source is {route, parameters, table, page?, body?}, where `table` is the dotted path of the rows in the route's answer.
// With `page` the server sorts, so a new order or page enters the tab again.
export function table(columns, rows, whenEmpty = "None.", source = undefined) {
  if (!rows.length && !source?.page?.total) return h("p", { class: "note" }, whenEmpty);
  const model = { columns, rows, source, name: source?.table ?? "rows" };
  const kind = columns.length > COLUMNS_ON_A_PHONE ? "table stacks" : "table";
  return attach(h("div", { class: kind, tabindex: -1, "data-table": model.name }, contents(model)), model);
}

export function startTables() {
  document.addEventListener("click", ({ target }) => {
    const control = target.closest("[data-sort], [data-download]");
    const frame = control?.closest("[data-table]");
    if (frame && control.dataset.sort) sortOn(frame, control.dataset.sort);
    else if (frame) download(attachedTo(frame), control.dataset.download);
  });
  addEventListener("keydown", stepThroughRows);
}

const fieldOf = (sort) => sort?.replace(/^-/, "");
const sortOf = ({ name, columns }) => {
  const sort = here().tables[`${name}.sort`];
  return sort && columns.some(([, , , field]) => field === fieldOf(sort)) ? sort : undefined;
};

function contents(model) {
  const { columns, rows, source } = model;
  const sort = sortOf(model);
  const labels = columns.map(([title]) => title?.textContent ?? title);
  const line = (row) => h("tr", {}, columns.map(([, content, kind], place) => cell(content(row), kind, labels[place])));
  const head = h("thead", {}, h("tr", {}, columns.map((column) => heading(column, sort))));
  const body = h("tbody", {}, (sort && !source?.page ? sortedBy(rows, sort) : rows).map(line));
  return [rows.length > 0 && h("table", {}, head, body), source && foot(model)];
}

function heading([title, , kind, field], sort) {
  // A heading that is an element is copied, since the table may be drawn again.
  const text = title?.cloneNode?.(true) ?? title;
  const direction = field && fieldOf(sort) === field && (sort === field ? "ascending" : "descending");
  return h("th", { scope: "col", class: kind, "aria-sort": direction }, field ? h("button", { type: "button", "data-sort": field }, text) : text);
}

function cell(content, kind, label) {
  const element = h("td", { class: kind, "data-label": label }, content);
  if (!kind?.includes("number") && LONG_WORD.test(element.textContent)) element.classList.add("long");
  return element;
}

function foot({ name, rows, source }) {
  const button = ([format, title]) => h("button", { type: "button", "data-download": format, title: `Download the whole table as ${title}` }, title);
  const isPaged = source.page && source.page.total > rows.length;
  return h(
    "div",
    { class: "table-foot" },
    isPaged ? pager(name, source.page) : h("span", {}, counted(rows.length, "row")),
    h("span", { class: "downloads", role: "group", "aria-label": "Download" }, Object.entries(FILES).map(button)),
  );
}

function pager(name, { rows, offset, total }) {
  const step = (text, to) => h("a", { href: amended({ [`${name}.offset`]: to || null }), "data-key": text }, text);
  const last = Math.floor((total - 1) / PAGE_ROWS) * PAGE_ROWS;
  const steps = rows.length
    ? [
        `${grouped(offset + 1)} to ${grouped(offset + rows.length)} of ${grouped(total)}`,
        offset > PAGE_ROWS && step("First", 0),
        offset > 0 && step("Previous", Math.max(offset - PAGE_ROWS, 0)),
        offset + rows.length < total && step("Next", offset + rows.length),
        offset + PAGE_ROWS < last && step("Last", last),
      ]
    : [`This page is past the last. The table has ${counted(total, "row")}.`, step("First", 0), last > 0 && step("Last", last)];
  return h("nav", { class: "pager", "aria-label": "Pages" }, steps);
}

// Figures go largest first and words from A. A second press reverses that, and a third restores the table's own order.
function sortOn(frame, field) {
  const model = attachedTo(frame);
  const isFigure = model.columns.find((column) => column[3] === field)[2]?.includes("number");
  const orders = isFigure ? [`-${field}`, field] : [field, `-${field}`];
  const address = amended({ [`${model.name}.sort`]: orders[orders.indexOf(sortOf(model)) + 1] ?? null, [`${model.name}.offset`]: null });
  if (model.source?.page) return location.replace(address);
  history.replaceState(null, "", address);
  render(frame, contents(model));
}

async function download(model, format) {
  const { route, parameters, body, table: path } = model.source;
  const withdraw = notify(`Making the ${FILES[format]} file…`);
  await saveFile(route, { ...parameters, format, table: path, sort: sortOf(model) }, body).then(withdraw, (error) =>
    notify(`Not downloaded. ${error.message}`, "alarm"),
  );
}

function stepThroughRows(event) {
  const onward = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  const from = onward && event.target.matches("a, button") && event.target.closest("td");
  if (!from || event.ctrlKey || event.metaKey || event.altKey) return;
  for (let row = from.parentElement[onward]; row; row = row[onward]) {
    const control = row.cells[from.cellIndex]?.querySelector("a, button");
    if (control) {
      event.preventDefault();
      return control.focus();
    }
  }
}
