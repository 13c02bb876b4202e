// Keeps the page up to date, and follows the user from tab to tab.
// A tab is { name, title, mount(section), enter(place), refresh?(place, house) }, and its section's id is its name.

import actions from "./actions.js";
import { read } from "./api.js";
import attention from "./attention.js";
import book from "./book.js";
import contracts from "./contracts.js";
import { showCurve } from "./curve.js";
import distance from "./distance.js";
import { byId, h, render } from "./dom.js";
import events from "./events.js";
import { startExplaining } from "./explain.js";
import { moment } from "./format.js";
import { showBanner, showOverview, showRecentEvents } from "./overview.js";
import { here, linkTo, refreshNow } from "./place.js";
import { startSearch } from "./search.js";
import stress from "./stress.js";
import whatIf from "./what-if.js";

const TABS = [attention, book, contracts, events, stress, whatIf, distance, actions];
const REFRESH_MS = 700;
const tabOf = ({ view }) => TABS.find(({ name }) => name === view) ?? book;
let shownClock;

// One refresh runs at a time, so that no answer can overtake a later one.
async function keepFresh() {
  for (;;) {
    const wanted = new Promise((resolve) => addEventListener("refresh", resolve, { once: true }));
    await refresh(here());
    await Promise.race([wanted, new Promise((resolve) => setTimeout(resolve, REFRESH_MS))]);
  }
}

async function refresh(place) {
  try {
    const house = await read("overview", { limit: 1000 });
    shownClock = house.clock;
    showBanner(house.stale, house.incomplete);
    showOverview(house);
    showCurve(house.curve);
    // A member's view shows that member's events.
    if (tabOf(place) !== book || place.subject.member === undefined) showRecentEvents(house.events, house.clock);
    await tabOf(place).refresh?.(place, house);
  } catch (error) {
    showBanner([error.message, ...(shownClock ? [`The figures below are as of ${moment(shownClock)}.`] : [])]);
  }
}

function showTabs() {
  const place = here();
  const open = tabOf(place);
  const link = (tab) => h("a", { href: linkTo(tab === book && open === book ? {} : place.subject, tab.name), "aria-current": tab === open && "page" }, tab.title);
  render(byId("tabs"), TABS.map(link));
  for (const tab of TABS) byId(tab.name).hidden = tab !== open;
}

function arrive() {
  // The link that was followed is about to go, and the focus would go with it.
  const wasInside = byId("views").contains(document.activeElement);
  const tab = tabOf(here());
  refreshNow();
  tab.enter(here());
  byId("views").scrollTop = 0;
  if (wasInside) byId(tab.name).focus({ preventScroll: true });
}

function onKey(event) {
  if (event.target.matches("input, select, textarea") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "/") {
    event.preventDefault();
    byId("search").focus();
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

for (const tab of TABS) tab.mount(byId("views").appendChild(h("section", { id: tab.name, tabindex: -1, "aria-label": tab.title })));
addEventListener("refresh", showTabs);
addEventListener("hashchange", arrive);
addEventListener("keydown", onKey);
// A browser slows the timers of a tab that is out of sight.
document.addEventListener("visibilitychange", refreshNow);
startExplaining();
startSearch();
arrive();
keepFresh();
