// The search box, which "/" reaches from anywhere. It finds a name in the whole house, and filters the lists on show.

import { read } from "./api.js";
import { byId, h, render } from "./dom.js";
import { grouped } from "./format.js";
import { failure } from "./parts.js";
import { here, linkTo, nameOf, setQuestion } from "./place.js";

const SHOWN_MAX = 50;
const KINDS = { member: "member", tm: "trading member of", client: "client of", contract: "contract", security: "security" };
let shownFor = "";
let finding = Promise.resolve();

export const searchText = () => here().question.get("search") ?? "";

export function startSearch() {
  const box = byId("search");
  const found = h("nav", { id: "found", "aria-label": "Found", "aria-live": "polite" });
  byId("views").before(found);
  const follow = () => {
    if (box.value.trim() !== searchText()) box.value = searchText();
    if (shownFor !== searchText()) finding = find(searchText());
  };
  box.addEventListener("input", () => ask(box.value.trim()));
  box.addEventListener("keydown", onBoxKey);
  found.addEventListener("keydown", onFoundKey);
  // The link is about to go, and the focus would go with it.
  found.addEventListener("click", (event) => event.target.matches("a") && byId(here().view)?.focus({ preventScroll: true }));
  addEventListener("refresh", follow);
  follow();
}

// The rest of the question stays, such as a trial's.
function ask(text) {
  const { question } = here();
  const rest = [...question.keys()].map((name) => [name, question.getAll(name)]);
  setQuestion({ ...Object.fromEntries(rest), search: text || null });
}

async function find(text) {
  shownFor = text;
  const content = text ? await read("search", { search: text, limit: SHOWN_MAX }).then(matches, failure) : null;
  if (shownFor === text) render(byId("found"), content);
}

function matches({ matches: { rows, total } }) {
  if (total === 0) return h("p", { class: "note" }, "No member, trading member, client or contract has that in its name.");
  const count = total > rows.length ? `The first ${rows.length} of ${grouped(total)} found; type more of the name.` : `${total} found.`;
  return [h("p", { class: "note" }, count), h("ul", {}, rows.map(match))];
}

function match({ kind, name, member, tm }) {
  const subject = { member, tm: tm ?? undefined, client: kind === "client" ? name : undefined };
  const address = member === null ? linkTo({}, "contracts", { contract: name }) : linkTo(subject);
  const above = { tm: member, client: nameOf({ member, tm }) }[kind];
  return h("li", {}, h("a", { href: address, class: "name" }, name), h("span", { class: "note" }, ` ${KINDS[kind]} `, above));
}

async function onBoxKey(event) {
  if (event.key !== "Enter" && event.key !== "ArrowDown") return;
  event.preventDefault();
  // What is on show may still be the answer to fewer letters.
  await finding;
  const first = byId("found").querySelector("a");
  if (first) event.key === "Enter" ? first.click() : first.focus();
}

function onFoundKey(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step && event.key !== "Escape") return;
  event.preventDefault();
  const links = [...byId("found").querySelectorAll("a")];
  const place = step ? links.indexOf(event.target) + step : -1;
  (place < 0 ? byId("search") : links[place])?.focus();
}
