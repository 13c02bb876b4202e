// The drawer that takes a figure apart. It holds still while it is read, so it says as of when.

import { read } from "./api.js";
import { chart } from "./curve.js";
import { byId, h } from "./dom.js";
import { moment, usage } from "./format.js";
import { failure, figure, money, note } from "./parts.js";
import { nameOf } from "./place.js";
import { ERROR, SOURCE, YIELD } from "./prices.js";
import { table } from "./table.js";

const CHART_HEIGHT = 220;
const PADDING = 16;
const drawer = byId("explain");
const body = byId("explanation");
let questions = [];

export function startExplaining() {
  document.addEventListener("click", ({ target }) => {
    const asked = target.closest("[data-explain]")?.dataset.explain;
    if (asked) show([...(drawer.open ? questions : []), JSON.parse(asked)]);
    else if (target === drawer) drawer.close();
  });
  byId("explain-back").addEventListener("click", () => show(questions.slice(0, -1)));
  byId("explain-close").addEventListener("click", () => drawer.close());
}

async function show(path) {
  questions = path;
  byId("explain-back").hidden = path.length < 2;
  body.replaceChildren(note("Working it out…"));
  drawer.showModal();
  body.focus();
  const content = await read("explain", path.at(-1)).then(explanation, failure);
  if (questions === path) body.replaceChildren(content);
}

function explanation(found) {
  const isRatio = found.operation === "ratio";
  const value = () => (isRatio ? usage(found.value) : money(found.value));
  return h(
    "article",
    {},
    note(nameOf(found.subject)),
    h("h2", {}, h("span", {}, found.title), h("span", {}, value())),
    note(`As of ${moment(found.clock)}`),
    found.stale.length > 0 && h("p", { class: "failure" }, found.stale.join(" ")),
    h("h3", {}, "Arithmetic"),
    h(
      "table",
      { class: "sums" },
      h("tbody", {}, found.lines.map(line)),
      h("tfoot", {}, isRatio ? row(found.title, value(), found.lines.map(({ label }) => label.toLowerCase()).join(" ÷ ")) : row("Total", value())),
    ),
    found.from_spreads && fromSpreads(found.from_spreads),
    found.assessed && assessed(found.assessed),
    found.inputs.length > 0 && [h("h3", {}, "Inputs"), h("table", { class: "inputs" }, h("tbody", {}, found.inputs.map(input)))],
    h("h3", {}, "Clauses"),
    h("dl", { class: "clauses" }, found.clauses.map(({ source, text }) => [h("dt", {}, source), h("dd", {}, text)])),
  );
}

function fromSpreads({ value, sentence, lines }) {
  return [
    h("h3", {}, "From the bonds' spreads"),
    h("p", { class: "share" }, sentence),
    lines.length > 0 && h("table", { class: "shares" }, h("tbody", {}, lines.map(line)), h("tfoot", {}, row("From spreads", money(value)))),
  ];
}

function assessed({ curve, prices }) {
  const columns = [
    ["Security", (each) => [each.security, each.is_held && h("span", { class: "note" }, " held")], "wraps", "security"],
    ["Price", (each) => each.price, "number", "price"],
    YIELD,
    SOURCE,
    ERROR,
  ];
  return [
    h("h3", {}, `The curve and prices of ${moment(curve.ts)}`),
    curve.today.length + curve.previous_close.length > 0 && chart(curve, body.clientWidth - 2 * PADDING, CHART_HEIGHT, "Then"),
    table(columns, prices, "No prices.", { route: "explain", parameters: questions.at(-1), table: "assessed.prices" }),
  ];
}

function row(label, value, detail) {
  return h("tr", {}, h("td", {}, label, detail && h("div", { class: "note" }, detail)), h("td", { class: "number" }, value));
}

function line({ label, amount, working, explain }) {
  return row(label, explain ? figure({ ...explain.subject, ...explain.which }, explain.figure, money(amount)) : money(amount), working);
}

function input({ label, value, source, mark }) {
  return row(source ? h("code", {}, label) : label, value, source && `${source} (${mark})`);
}
