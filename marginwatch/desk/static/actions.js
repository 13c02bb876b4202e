// The actions tab, and the buttons that other views offer.

import { ask, review, STATUSES } from "./acting.js";
import { post, read } from "./api.js";
import { h, render } from "./dom.js";
import { moment, timeUntil } from "./format.js";
import { nameOf, refreshNow } from "./place.js";
import { table, windowOf } from "./table.js";

const LABELS = { halt: "Halt", release: "Release", limit: "Set limit", msba_strike: "Strike", confirm_price: "Confirm price" };
const WATCH_MS = 2_000;
let section;
let rights = {};
let refusal;

// Null for a viewer who may not act. `target` is {member, tm?}, {member, date} or {contract, price}.
export function actionButton(kind, target) {
  if (!rights.may_act) return null;
  const label = [LABELS[kind], nameOf(target), target.date].filter(Boolean).join(" ");
  return h("button", { type: "button", class: "act", "data-act": JSON.stringify({ kind, ...target }), "aria-label": label }, `${LABELS[kind]}…`);
}

const tab = {
  name: "actions",
  title: "Actions",
  mount(element) {
    section = element;
    document.addEventListener("click", onClick);
    watch();
  },
  enter() {
    refusal = undefined;
  },
  async refresh() {
    const parameters = windowOf("actions");
    show(await read("actions", parameters), parameters);
  },
};
export default tab;

// A second user must learn of a request whichever tab is open, and a role can change while the page is.
async function watch() {
  try {
    const was = [tab.title, rights.may_act].join();
    rights = await read("actions", { limit: 1 });
    const count = rights.waiting.length + rights.warnings.length;
    tab.title = count ? `Actions (${count})` : "Actions";
    if ([tab.title, rights.may_act].join() !== was) refreshNow();
  } catch {
    // The banner says what is wrong with the desk.
  }
  setTimeout(watch, WATCH_MS);
}

async function onClick({ target }) {
  const { act, approve, withdraw } = target.closest("button")?.dataset ?? {};
  if (act) ask(JSON.parse(act), LABELS[JSON.parse(act).kind]);
  if (approve) review(JSON.parse(approve));
  if (withdraw) {
    refusal = await post("actions/withdraw", { id: withdraw }).then(() => undefined, (error) => error.message);
    section.focus();
    refreshNow();
  }
}

function show({ user, may_act, why_not, warnings, waiting, actions }, parameters) {
  const decide = (row) =>
    may_act && [
      row.by !== user && h("button", { type: "button", class: "act", "data-approve": JSON.stringify(row), "aria-label": `Approve: ${row.summary}` }, "Approve…"),
      h("button", { type: "button", class: "act", "data-withdraw": row.id, "aria-label": `Withdraw: ${row.summary}` }, "Withdraw"),
    ];
  const what = (row) => [h("b", {}, row.summary), h("div", { class: "note" }, row.reason)];
  const who = (row) => [row.by, row.approved_by && h("div", { class: "note" }, `approved by ${row.approved_by}`)];
  const outcome = ({ status, answer }) => [h("span", { class: `mode ${STATUSES[status][1]}` }, STATUSES[status][0]), status !== "acknowledged" && h("div", { class: "note" }, answer)];
  const waits = [
    ["Action", what, "wraps", "summary"],
    ["Asked by", who, "wraps", "by"],
    ["Lapses", (row) => timeUntil(row.expires, new Date().toISOString()), "wide", "expires"],
    [h("span", { class: "unseen" }, "Decide"), decide, "wraps number"],
  ];
  const taken = [
    ["Action", what, "wraps", "summary"],
    ["When", (row) => moment(row.ts), "wide", "ts"],
    ["By", who, "wraps", "by"],
    ["Answer", outcome, "wraps", "status"],
  ];
  render(
    section,
    h("p", { class: "note" }, may_act ? `You act as ${user}. The buttons are in each member's view, and beside a suspect price.` : `You cannot act here: ${why_not}.`),
    h("div", {}, [...warnings, refusal].map((text) => text && h("p", { class: "failure" }, text))),
    h("div", { id: "waiting" }, waiting.length > 0 && [h("h3", {}, "Waiting for a second user"), table(waits, waiting, "", { route: "actions", parameters: {}, table: "waiting" })]),
    h("div", { id: "taken" }, actions.total > 0 && [h("h3", {}, "Latest actions"), table(taken, actions.rows, "None on this page.", { route: "actions", parameters, table: "actions", page: actions })]),
  );
}
