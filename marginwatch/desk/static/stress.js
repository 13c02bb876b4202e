// Moves prices and yields on a copy of the state.

import { tryOut } from "./api.js";
import { byId, h } from "./dom.js";
import { counted, isZero, rounded, typedNumber } from "./format.js";
import { CHANGE_COLUMNS, verdict } from "./outcomes.js";
import { money } from "./parts.js";
import { table } from "./table.js";
import { answerWith, field, trialForm, typed } from "./trials.js";

const USUAL_MOVES_PCT = { CRUDEOIL: "-60" };

export default { name: "stress", title: "Stress", mount, enter() {}, refresh: (_, house) => offerMoves(house.quotes) };

function mount(section) {
  const yields = field("Yields, bp", { name: "yield_bp", value: "+50", size: 8 });
  const fields = h("div", { class: "fields" }, h("span", { id: "moves" }), yields, h("button", { class: "go" }, "Run stress"));
  const form = trialForm("Moves prices and yields from where they are now, on a copy of the state.", fields);
  answerWith(section.appendChild(form), askStress, stressOutcome);
}

// Fields are only added, since one may be being typed in.
function offerMoves(quotes) {
  const offered = new Set([...byId("moves").querySelectorAll("input")].map((input) => input.dataset.commodity));
  const fresh = quotes.map((quote) => quote.commodity).filter((commodity) => !offered.has(commodity));
  for (const commodity of fresh.sort()) {
    const attributes = { "data-commodity": commodity, value: USUAL_MOVES_PCT[commodity], placeholder: 0, size: 8 };
    byId("moves").append(h("label", {}, `${commodity}, % `, h("input", attributes)));
  }
}

async function askStress(form) {
  const inputs = [...byId("moves").querySelectorAll("input")].filter((input) => input.value.trim());
  const move = inputs.map((input) => `${input.dataset.commodity}=${input.value}`);
  return tryOut("stress", { move, yield_bp: typedNumber(typed(form, "yield_bp") || "0", "Yields") });
}

function stressOutcome(found) {
  const hasCalls = !isZero(found.mtm_calls);
  const call = ["New MTM call", (each) => each.mtm_call && money(each.mtm_call), "number wide"];
  return [
    verdict(
      found.in_breach
        ? `${counted(found.in_breach, "member")} would be short of margin, ${found.newly_in_breach} of them newly, by ${rounded(found.shortage)} in all.`
        : "No member would be short of margin.",
      found.over_loss_limit > 0 && ` ${counted(found.over_loss_limit, "member")} would be in breach of the limit on MTM loss.`,
      hasCalls && ` New MTM calls would come to ${rounded(found.mtm_calls)}.`,
    ),
    table(hasCalls ? [...CHANGE_COLUMNS, call] : CHANGE_COLUMNS, found.outcomes, "No member is affected."),
  ];
}
