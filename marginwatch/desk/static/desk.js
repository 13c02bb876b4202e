// Keeps the page up to date, and follows the user from view to view.

import { Refusal, read } from "./api.js";
import { drill, members, trail } from "./book.js";
import { showCurve } from "./curve.js";
import { byId, h, render } from "./dom.js";
import { startExplaining } from "./explain.js";
import { moment } from "./format.js";
import { showBanner, showOverview, showRecentEvents } from "./overview.js";
import { PAGE_ROWS, failure } from "./parts.js";
import { VIEWS, here, linkTo } from "./place.js";
import { enterTrial, offerMoves, startTrials } from "./trials.js";

const REFRESH_MS = 700;
const search = byId("search");
let turns = 0;
let timer;
let shownClock;

async function refresh() {
  clearTimeout(timer);
  const turn = ++turns;
  try {
    const answers = await ask(here());
    if (turn === turns) show(...answers);
  } catch (error) {
    const since = shownClock ? [`The figures below are as of ${moment(shownClock)}.`] : [];
    if (turn === turns) showBanner([error.message, ...since]);
  }
  if (turn === turns) timer = setTimeout(refresh, REFRESH_MS);
}

function ask({ view, subject, offset }) {
  const listing = view === "book" ? { offset, limit: PAGE_ROWS, search: search.value.trim() } : { limit: 1000 };
  if (view !== "book" || subject.member === undefined) return Promise.all([read("overview", listing)]);
  const detail = read("drill", { ...subject, ...listing }).catch((error) => (error instanceof Refusal ? error : Promise.reject(error)));
  return Promise.all([read("overview", { limit: 1 }), detail]);
}

function show(house, detail) {
  shownClock = house.clock;
  showBanner(house.stale, house.incomplete);
  showOverview(house);
  showCurve(house.curve);
  offerMoves(house.quotes);
  showRecentEvents(detail?.events ?? house.events, house.clock, detail?.subject?.member);
  if (detail instanceof Refusal) render(byId("book"), h("div", { class: "heading" }, trail(here().subject)), failure(detail));
  else if (here().view === "book") render(byId("book"), detail ? drill(detail) : members(house.members, search.value !== ""));
}

function arrive() {
  const { view, subject } = here();
  const tab = ([name, title]) => h("a", { href: linkTo(name === "book" && view === "book" ? {} : subject, name), "aria-current": name === view && "page" }, title);
  render(byId("tabs"), Object.entries(VIEWS).map(tab));
  for (const part of document.querySelectorAll("[data-view]")) part.hidden = part.dataset.view !== view;
  search.hidden = view !== "book";
  if (view !== "book") enterTrial(view, subject);
  refresh();
}

function onMove({ oldURL }) {
  const withoutPage = (url) => url.replace(/#?&?offset=\d+|#$/, "");
  if (withoutPage(oldURL) !== withoutPage(location.href)) search.value = "";
  // The link that was followed is about to go, and the focus would go with it.
  const wasInside = byId("work").querySelector(".scroll").contains(document.activeElement);
  arrive();
  byId("book").parentElement.scrollTop = 0;
  if (wasInside) (here().view === "book" ? byId("book") : byId(here().view).querySelector("input")).focus({ preventScroll: true });
}

function onKey(event) {
  if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "/" && !search.hidden) {
    event.preventDefault();
    search.focus();
  }
  const cell = event.target.closest("td");
  const onward = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  for (let row = onward && cell?.parentElement[onward]; row; row = row[onward]) {
    const control = row.cells[cell.cellIndex].querySelector("a, button");
    if (control) {
      event.preventDefault();
      return control.focus();
    }
  }
}

search.addEventListener("input", () => {
  history.replaceState(null, "", linkTo(here().subject));
  refresh();
});
addEventListener("hashchange", onMove);
addEventListener("keydown", onKey);
// A browser slows the timers of a tab that is out of sight.
document.addEventListener("visibilitychange", refresh);
startExplaining();
startTrials();
arrive();
