// How far a member is from a breach, or from the end of one.

import { tryOut } from "./api.js";
import { h } from "./dom.js";
import { distanceOutcome } from "./outcomes.js";
import { account, answerWith, fillIn, memberFields, trialForm } from "./trials.js";

let form;

export default { name: "distance", title: "Distance to breach", mount, enter };

function mount(section) {
  form = trialForm(
    "The least move that would suspend a member, or the deposit that would lift its suspension.",
    h("div", { class: "fields" }, memberFields(), h("button", { class: "go" }, "Find distance")),
  );
  answerWith(section.appendChild(form), () => tryOut("distance", account(form, "member", "tm")), distanceOutcome);
}

function enter({ subject }) {
  if (!subject.member) return;
  fillIn(form, subject);
  form.requestSubmit();
}
