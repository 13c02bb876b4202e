// Tries trades or a deposit on a copy of the state.

import { post, read } from "./api.js";
import { byId, h, render } from "./dom.js";
import { typedNumber } from "./format.js";
import { whatIfOutcome } from "./outcomes.js";
import { account, answerWith, field, fillIn, memberFields, trialForm, typed } from "./trials.js";

let form;

export default { name: "what-if", title: "What-if", mount, enter: ({ subject }) => subject.member && fillIn(form, subject) };

function mount(section) {
  const client = field("Client", { name: "client", placeholder: "own book", size: 14 });
  form = trialForm(
    "Tries trades or a deposit on a copy of the state. Nothing is sent.",
    h("div", { class: "fields" }, memberFields(), client, field("Deposit, ₹", { name: "deposit", placeholder: "1,00,000 or 2 crore" })),
    h("div", { id: "deals" }),
    h("div", { class: "fields" }, h("button", { class: "go" }, "Try it"), h("button", { type: "button", id: "add-deal" }, "Add a trade")),
  );
  section.append(form, h("datalist", { id: "instrument-names" }));
  answerWith(form, askWhatIf, whatIfOutcome);
  addDeal();
  byId("add-deal").addEventListener("click", () => addDeal().querySelector("select").focus());
  for (const kind of ["focusin", "input"]) byId("deals").addEventListener(kind, suggestInstruments);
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
  return post("what-if", { messages: messages.map((message) => ({ ...message, ...whose })) });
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
  const deal = h(
    "div",
    { class: "fields deal" },
    h("label", {}, "Side ", h("select", { name: "side" }, h("option", { value: "buy" }, "Buy"), h("option", { value: "sell" }, "Sell"))),
    field("Contract or security", { name: "instrument", list: "instrument-names", size: 30 }),
    field("Lots or face value", { name: "quantity", size: 14 }),
    field("Price", { name: "price", placeholder: "the mark", size: 10 }),
  );
  return byId("deals").appendChild(deal);
}

async function suggestInstruments({ target }) {
  if (target.name !== "instrument") return;
  const search = target.value;
  // The banner tells if the desk is down.
  const found = await read("instruments", { search }).catch(() => ({ rows: [] }));
  if (target.value === search) render(byId("instrument-names"), found.rows.map((value) => h("option", { value })));
}
