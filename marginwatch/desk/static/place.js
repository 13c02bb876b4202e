// Where the user is. It is kept in the address, so Back works and a view can be sent to a colleague.

import { query } from "./api.js";

export const VIEWS = { book: "Members", stress: "Stress", "what-if": "What-if", distance: "Distance to breach" };

export function here() {
  const { view, member, tm, client, offset } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return { view: Object.hasOwn(VIEWS, view) ? view : "book", subject: { member, tm, client }, offset };
}

export function linkTo(subject, view = "book", offset = null) {
  const { member, tm, client } = subject;
  return `#${query({ view: view === "book" ? null : view, member, tm, client, offset: offset || null })}`;
}

// A client of "" is the own book.
export function nameOf({ member, tm, client, contract, commodity }) {
  return [member, tm, client === "" ? "Own book" : client, contract, commodity].filter(Boolean).join(" / ");
}
