// The forms for stress, what-if and distance to breach.

import { read, tryOut, whatIf } from "./api.js";
import { byId, h, render } from "./dom.js";
import { moment, typedNumber } from "./format.js";
import { distanceOutcome, stressOutcome, whatIfOutcome } from "./outcomes.js";
import { failure, note } from "./parts.js";

const USUAL_MOVES_PCT = { CRUDEOIL: "-60" };

const typed = (within, name) => within.querySelector(`[name="${name}"]`).value.trim();
const account = (form, ...names) => Object.fromEntries(names.map((name) => [name, typed(form, name) || undefined]));

export function startTrials() {
  answerWith(byId("stress"), askStress, stressOutcome);
  answerWith(byId("what-if"), askWhatIf, whatIfOutcome);
  answerWith(byId("distance"), (form) => tryOut("distance", account(form, "member", "tm")), distanceOutcome);
  addDeal();
  byId("add-deal").addEventListener("click", () => addDeal().querySelector("select").focus());
  for (const kind of ["focusin", "input"]) byId("deals").addEventListener(kind, suggestInstruments);
}

// A form opens on whoever was being looked at.
export function enterTrial(view, subject) {
  const form = byId(view);
  if (view === "stress" || !subject.member) return;
  form.querySelector(".result").replaceChildren();
  for (const [name, value] of Object.entries(subject)) {
    if (form.elements[name]) form.elements[name].value = value ?? "";
  }
  if (view === "distance") form.requestSubmit();
}

// Fields are only added, since one may be being typed in.
export function offerMoves(quotes) {
  const offered = new Set([...byId("moves").querySelectorAll("input")].map((input) => input.dataset.commodity));
  const fresh = quotes.map((quote) => quote.commodity).filter((commodity) => !offered.has(commodity));
  for (const commodity of fresh.sort()) {
    const attributes = { "data-commodity": commodity, value: USUAL_MOVES_PCT[commodity], placeholder: 0, size: 8 };
    byId("moves").append(h("label", {}, `${commodity}, % `, h("input", attributes)));
  }
}

function answerWith(form, ask, outcome) {
  const result = form.querySelector(".result");
  let latest;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    latest = event;
    render(result, note("Working it out…"));
    const stamp = (found) => [
      found.stale.length > 0 && h("p", { class: "failure" }, found.stale.join(" ")),
      note(`From the state as of ${moment(found.clock)}.`),
    ];
    const content = await ask(form).then((found) => [outcome(found), stamp(found)], failure);
    if (latest === event) render(result, content);
  });
}

async function askStress(form) {
  const inputs = [...byId("moves").querySelectorAll("input")].filter((input) => input.value.trim());
  const move = inputs.map((input) => `${input.dataset.commodity}=${input.value}`);
  return tryOut("stress", { move, yield_bp: typedNumber(typed(form, "yield_bp") || "0", "Yields") });
}

async function askWhatIf(form) {
  const whose = account(form, "member", "tm", "client");
  const { segment } = (await read("drill", { member: whose.member, limit: 1 })).standings[0];
  const deposit = typed(form, "deposit");
  const deals = [...form.querySelectorAll(".deal")].filter((deal) => typed(deal, "instrument") || typed(deal, "quantity"));
  const messages = [
    ...(deposit ? [{ type: "collateral", amount: typedNumber(deposit, "Deposit") }] : []),
    ...deals.map((deal) => trade(deal, segment)),
  ];
  if (!messages.length) throw new Error("Give a trade, a deposit, or both.");
  return whatIf(messages.map((message) => ({ ...message, ...whose })));
}

function trade(deal, segment) {
  const [side, name, price] = ["side", "instrument", "price"].map((field) => typed(deal, field));
  const quantity = typedNumber(typed(deal, "quantity"), "Lots or face value");
  const terms = { side, price: price ? typedNumber(price, "Price") : undefined };
  return segment === "securities"
    ? { type: "security_trade", security: name, face_value: quantity, ...terms }
    : { type: "trade", contract: name, lots: Number(quantity), ...terms };
}

function addDeal() {
  return byId("deals").appendChild(byId("deal").content.firstElementChild.cloneNode(true));
}

async function suggestInstruments({ target }) {
  if (target.name !== "instrument") return;
  const search = target.value;
  // The banner tells if the desk is down.
  const found = await read("instruments", { search }).catch(() => ({ rows: [] }));
  if (target.value === search) render(byId("instrument-names"), found.rows.map((value) => h("option", { value })));
}
