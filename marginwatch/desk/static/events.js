// The whole day's events, filtered. The filters are in the address.

import { read, Refusal } from "./api.js";
import { byId, h, render } from "./dom.js";
import { counted, day, time } from "./format.js";
import { failure, link } from "./parts.js";
import { here, linkTo, setQuestion } from "./place.js";
import { table, windowOf } from "./table.js";

const FILTERS = ["date", "member", "tm", "type", "search", "since", "until"];
const TYPING_MS = 300;
let form, result, typing;

const typeName = (type) => type.replaceAll("_", " ").replace(/^(mtm|msba|.)/, (start) => start.toUpperCase());

function filtersOf({ subject, question }) {
  return Object.fromEntries(FILTERS.map((name) => [name, (subject[name] ?? question.get(name)) || null]));
}

function mount(section) {
  const field = (title, name, more) => h("label", { class: name }, title, h("input", { name, autocomplete: "off", ...more }));
  form = h(
    "form",
    { class: "fields", "aria-label": "Filters" },
    h("label", {}, "Date", h("select", { name: "date" })),
    field("Member", "member", { list: "member-names" }),
    field("Trading member", "tm"),
    h("label", {}, "Type", h("select", { name: "type" })),
    field("Words", "search", { type: "search" }),
    field("From", "since", { placeholder: "09:00" }),
    field("To", "until", { placeholder: "23:59" }),
    h("button", { class: "go" }, "Show"),
    h("a", { href: linkTo({}, "events") }, "Clear"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    apply();
  });
  form.addEventListener("change", apply);
  // Half a name or half a time would only be refused, so words alone are followed as they are typed.
  form.elements.search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(apply, TYPING_MS);
  });
  result = h("div", { class: "result" });
  section.append(form, result);
  leadHereFrom(byId("recent-title"));
}

function leadHereFrom(title) {
  const lead = h("a", { href: linkTo({}, "events") }, "The whole day");
  title.after(lead);
  addEventListener("refresh", () => {
    const { view, subject } = here();
    lead.href = linkTo(view === "book" ? { member: subject.member } : {}, "events");
  });
}

function apply() {
  if (here().view !== "events") return;
  setQuestion(Object.fromEntries(FILTERS.map((name) => [name, form.elements[name].value.trim() || null])));
}

function enter(place) {
  for (const [name, value] of Object.entries(filtersOf(place))) {
    const control = form.elements[name];
    // The real choices come with the first answer.
    if (value && control.options && ![...control.options].some((each) => each.value === value)) control.append(h("option", { value }, value));
    control.value = value ?? "";
  }
}

function offer(select, usual, values, nameOf) {
  const chosen = select.value;
  render(select, h("option", { value: "" }, usual), values.map((value) => h("option", { value }, nameOf(value))));
  if (select.value !== chosen) select.value = chosen;
}

const COLUMNS = [
  ["Time", (row) => h("time", { class: row.tone }, time(row.ts)), "when", "ts"],
  ["Member", (row) => row.member && link({ member: row.member }, row.member), "wide", "member"],
  ["Trading member", (row) => row.tm && link({ member: row.member, tm: row.tm }, row.tm), "wide", "tm"],
  ["Type", (row) => typeName(row.type), "wide", "type"],
  ["Event", (row) => row.sentence, "wraps sentence", "sentence"],
];

async function refresh(place) {
  const parameters = filtersOf(place);
  let found;
  try {
    found = await read("events", { ...parameters, ...windowOf("events") });
  } catch (error) {
    render(result, failure(error));
    if (error instanceof Refusal) return;
    throw error;
  }
  offer(form.elements.date, "Today", found.dates, day);
  offer(form.elements.type, "All", found.types, typeName);
  const source = { route: "events", parameters: { ...parameters, date: found.date }, table: "events", page: found.events };
  render(
    result,
    h("p", { class: "note" }, counted(found.events.total, "event"), found.date && ` on ${day(found.date)}`),
    found.left_out.map((sentence) => h("p", { class: "left-out" }, sentence)),
    found.events.total > 0 && table(COLUMNS, found.events.rows, "None on this page.", source),
  );
}

export default { name: "events", title: "Events", mount, enter, refresh };
