// Keeps the page up to date, and follows the user from tab to tab.
// A tab is { name, title, mount(section), enter(place), refresh?(place, house) }, and its section's id is its name.
// With `isUnlisted` it is not in the row of tabs, and only links lead to it.

import actions from "./actions.js";
import { SignedOut, read } from "./api.js";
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
import { here, linkTo, nameOf, refreshNow, withoutTables } from "./place.js";
import prices from "./prices.js";
import { startSearch } from "./search.js";
import stress from "./stress.js";
import { startTables } from "./table.js";
import whatIf from "./what-if.js";

const TABS = [attention, book, contracts, events, stress, whatIf, distance, actions, prices];
const REFRESH_MS = 700;
const SILENCE_MS = 5_000;
const tabOf = ({ view }) => TABS.find(({ name }) => name === view) ?? book;
let shown = { stale: [], incomplete: [], at: Date.now() };
let failure = null;

// One refresh runs at a time, so that no answer can overtake a later one.
async function keepFresh() {
  for (;;) {
    let wake;
    const wanted = new Promise((resolve) => (wake = resolve));
    addEventListener("refresh", wake);
    failure = await refresh(here()).then(() => null, (error) => error);
    showDoubts();
    // Each try with a revoked token would have the browser ask for a password again.
    const timer = failure instanceof SignedOut ? undefined : setTimeout(wake, REFRESH_MS);
    await wanted;
    clearTimeout(timer);
    removeEventListener("refresh", wake);
  }
}

async function refresh(place) {
  const house = await read("overview", { limit: 1000 });
  shown = { ...shown, stale: house.stale, incomplete: house.incomplete };
  showDoubts();
  showOverview(house);
  showCurve(house.curve);
  // A member's view shows that member's events.
  if (tabOf(place) !== book || place.subject.member === undefined) showRecentEvents(house.events, house.clock);
  await tabOf(place).refresh?.(place, house);
  shown = { ...shown, clock: house.clock, at: Date.now() };
}

// A server that is paused fails no request for a long while, so silence is counted from the last good answer.
function showDoubts() {
  const trouble = failure?.message ?? (Date.now() - shown.at > SILENCE_MS && "The desk is not answering.");
  const since = shown.clock && `The figures below are as of ${moment(shown.clock)}.`;
  showBanner([...(trouble ? [trouble, since] : []), ...shown.stale].filter(Boolean), shown.incomplete);
}

function showTabs() {
  const place = here();
  const open = tabOf(place);
  const link = (tab) => h("a", { href: linkTo(tab === book && open === book ? {} : place.subject, tab.name), "aria-current": tab === open && "page" }, tab.title);
  render(byId("tabs"), TABS.filter((tab) => !tab.isUnlisted).map(link));
  document.body.classList.toggle("at-work", open !== book || place.subject.member !== undefined);
  document.title = [nameOf(place.subject), open.title, "marginwatch"].filter(Boolean).join(" · ");
  for (const tab of TABS) byId(tab.name).hidden = tab !== open;
}

function arrive(event) {
  const place = here();
  const tab = tabOf(place);
  const isSameView = event && withoutTables(new URL(event.oldURL).hash) === withoutTables(location.hash);
  // The link that was followed is about to go, and the focus would go with it.
  const wasInside = byId("views").contains(document.activeElement);
  refreshNow();
  tab.enter(place);
  if (isSameView) return document.activeElement.closest(".pager")?.closest("[data-table]").scrollIntoView();
  byId("views").scrollTop = 0;
  if (wasInside) byId(tab.name).focus({ preventScroll: true });
}

function onKey(event) {
  if (event.key !== "/" || event.target.closest("input, select, textarea, dialog") || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  byId("search").focus();
}

// The explanation opens below the banner, whatever its height.
function keepBannerInSight() {
  const measure = () => document.documentElement.style.setProperty("--banner", `${byId("banner").offsetHeight}px`);
  new ResizeObserver(measure).observe(byId("banner"));
}

for (const tab of TABS) tab.mount(byId("views").appendChild(h("section", { id: tab.name, tabindex: -1, "aria-label": tab.title })));
addEventListener("refresh", showTabs);
addEventListener("hashchange", arrive);
addEventListener("keydown", onKey);
// A browser slows the timers of a tab that is out of sight.
document.addEventListener("visibilitychange", refreshNow);
startExplaining();
startSearch();
startTables();
keepBannerInSight();
setInterval(showDoubts, REFRESH_MS);
arrive();
keepFresh();
