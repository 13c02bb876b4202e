// Tries trades, a deposit or a limit on a copy of the state.

import { post, read } from "./api.js";
import { byId, h, render } from "./dom.js";
import { typedNumber } from "./format.js";
import { whatIfOutcome } from "./outcomes.js";
import { account, choice, field, memberFields, stamp, Trial, typed } from "./trials.js";

const DEAL = ["side", "instrument", "quantity", "price"];
const FIELD_TITLES = { lots: "Lots", face_value: "Face value", tm: "Trading member" };
let trial;

export default { name: "what-if", title: "What-if", mount, enter };

function mount(section) {
  trial = new Trial({
    about: "Tries trades, a deposit or a limit on a copy of the state. Nothing is sent. As in Stress, open MTM calls are counted as collected.",
    parts: [
      h("div", { class: "fields" }, memberFields(), field("Client", { name: "client", placeholder: "own book", size: 14 })),
      h(
        "div",
        { class: "fields" },
        field("Deposit, ₹", { name: "deposit", placeholder: "1,00,000 or 2 crore" }),
        choice("Counted as", "as", { "": "The member's own collateral", repledge: "A re-pledge for this account" }),
        field("New limit, ₹", { name: "limit", placeholder: "the trading member's" }),
      ),
      h("div", { id: "deals" }),
      h("div", { class: "fields" }, h("button", { class: "go" }, "Try it"), h("button", { type: "button", id: "add-deal" }, "Add a trade")),
    ],
    question,
    ask,
  });
  section.append(trial.form, h("datalist", { id: "instrument-names" }));
  byId("add-deal").addEventListener("click", () => addDeal().querySelector("select").focus());
  byId("deals").addEventListener("click", removeDeal);
  for (const kind of ["focusin", "input"]) byId("deals").addEventListener(kind, suggestInstruments);
}

function enter({ subject, question: asked }) {
  byId("deals").replaceChildren();
  for (const place of asked.getAll("instrument").keys()) {
    const deal = addDeal();
    for (const name of DEAL) deal.querySelector(`[name="${name}"]`).value = asked.getAll(name)[place] ?? "";
  }
  if (!asked.has("instrument")) addDeal();
  trial.fillIn({ ...subject, deposit: asked.get("deposit"), as: asked.get("as"), limit: asked.get("limit") });
  if (subject.member && asked.size) trial.form.requestSubmit();
}

const isFilled = (deal) => ["instrument", "quantity", "price"].some((name) => typed(deal, name));
const deals = () => [...byId("deals").children];

function question() {
  const columns = DEAL.map((name) => [name, deals().filter(isFilled).map((deal) => typed(deal, name))]);
  return { ...account(trial.form, "member", "tm", "client", "deposit", "as", "limit"), ...Object.fromEntries(columns) };
}

async function ask() {
  const { member, tm, client, deposit, as, limit } = question();
  const rows = deals().flatMap((deal, place) => (isFilled(deal) ? [[`Trade ${place + 1}`, DEAL.map((name) => typed(deal, name))]] : []));
  if (limit && !tm) throw new Error("New limit: name the trading member whose limit it is.");
  if (deposit && as && !tm && !client) throw new Error("Deposit: name the trading member or client whose re-pledge it is.");
  if (!limit && !deposit && !rows.length) throw new Error("Give a trade, a deposit or a limit.");
  const { segment } = (await read("drill", { member, limit: 1 })).standings[0];
  const tried = [
    limit && ["New limit", { type: "limit", tm, amount: typedNumber(limit, "New limit") }],
    deposit && ["Deposit", { type: "collateral", amount: typedNumber(deposit, "Deposit"), ...(as && { tm, client }) }],
    ...rows.map(([title, values]) => [title, { ...trade(title, values, segment), tm, client }]),
  ].filter(Boolean);
  const body = { messages: tried.map(([, message]) => ({ ...message, member })) };
  const titleOf = (number) => tried[number - 1][0];
  const found = await post("what-if", body).catch((error) => {
    // The route counts messages and names their fields; the form has rows and labels.
    const retitled = (_, number, name) => `${titleOf(number)}: ${name ? `${FIELD_TITLES[name] ?? name}: ` : ""}`;
    throw new Error(error.message.replace(/^message (\d+): (?:(\w+): )?/, retitled));
  });
  return [whatIfOutcome(found, { route: "what-if", body }, titleOf), stamp(found)];
}

function trade(title, [side, name, size, price], segment) {
  const isBond = segment === "securities";
  if (!name) throw new Error(`${title}: name a ${isBond ? "security" : "contract"}.`);
  const quantity = typedNumber(size, `${title}: ${isBond ? "Face value" : "Lots"}`);
  const terms = { side, price: price ? typedNumber(price, `${title}: Price`) : undefined };
  if (isBond) return { type: "security_trade", security: name, face_value: quantity, ...terms };
  if (!Number.isInteger(Number(quantity)) || quantity <= 0) throw new Error(`${title}: Lots: must be a whole number above 0.`);
  return { type: "trade", contract: name, lots: Number(quantity), ...terms };
}

function addDeal() {
  const deal = h(
    "div",
    { class: "fields deal" },
    choice("Side", "side", { buy: "Buy", sell: "Sell" }),
    field("Contract or security", { name: "instrument", list: "instrument-names", size: 30 }),
    field("Lots or face value", { name: "quantity", size: 14 }),
    field("Price", { name: "price", placeholder: "the mark", size: 10 }),
    h("button", { type: "button", class: "remove", "aria-label": "Remove this trade" }, "Remove"),
  );
  return byId("deals").appendChild(deal);
}

function removeDeal({ target }) {
  if (!target.matches(".remove")) return;
  const deal = target.closest(".deal");
  (deal.nextElementSibling?.querySelector("select") ?? byId("add-deal")).focus();
  deal.remove();
  trial.noteEdit();
}

async function suggestInstruments({ target }) {
  if (target.name !== "instrument") return;
  const search = target.value;
  // The banner tells if the desk is down.
  const found = await read("instruments", { search }).catch(() => ({ rows: [] }));
  if (target.value === search) render(byId("instrument-names"), found.rows.map((value) => h("option", { value })));
}
