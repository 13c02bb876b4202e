// Where the user is. It is kept in the address, so Back works and a view can be sent to a colleague.

import { query } from "./api.js";

const OPENING_VIEW = "book";
const SUBJECT = ["member", "tm", "client"];
// Each table keeps its own page and order, as in "accounts.offset=50&accounts.sort=-margin".
const isOfTable = (name) => /\.(offset|sort)$/.test(name);
const address = () => new URLSearchParams(location.hash.slice(1));

export function here() {
  const pairs = [...address()];
  const { view = OPENING_VIEW, member, tm, client } = Object.fromEntries(pairs);
  const question = new URLSearchParams(pairs.filter(([name]) => name !== "view" && !SUBJECT.includes(name) && !isOfTable(name)));
  return { view, subject: { member, tm, client }, question, tables: Object.fromEntries(pairs.filter(([name]) => isOfTable(name))) };
}

export function linkTo(subject, view = OPENING_VIEW, question = {}) {
  const { member, tm, client } = subject;
  return `#${query({ view: view === OPENING_VIEW ? null : view, member, tm, client, ...question })}`;
}

// Puts a question in the address without entering the tab anew. It may name another member, trading member or client.
// Tables keep their order, and go back to their first page.
export function setQuestion(question) {
  const { view, subject, tables } = here();
  const orders = Object.entries(tables).filter(([name]) => name.endsWith(".sort"));
  history.replaceState(null, "", linkTo(subject, view, { ...question, ...Object.fromEntries(orders) }));
  refreshNow();
}

// This address, with some of its parts changed; null drops one.
export function amended(changes) {
  const parts = address();
  for (const [name, value] of Object.entries(changes)) value === null ? parts.delete(name) : parts.set(name, value);
  return `#${parts}`;
}

// Two addresses that are the same but for their tables' pages and orders are one view.
export const withoutTables = (hash) => String(new URLSearchParams([...new URLSearchParams(hash.slice(1))].filter(([name]) => !isOfTable(name))));

export const refreshNow = () => dispatchEvent(new Event("refresh"));

// A client of "" is the own book.
export function nameOf({ member, tm, client, contract, commodity }) {
  return [member, tm, client === "" ? "Own book" : client, contract, commodity].filter(Boolean).join(" / ");
}
