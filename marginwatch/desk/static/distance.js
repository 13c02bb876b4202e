// How far a member is from a breach, or from the end of one.

import { tryOut } from "./api.js";
import { h } from "./dom.js";
import { distanceOutcome } from "./outcomes.js";
import { account, memberFields, stamp, Trial } from "./trials.js";

let trial;

export default { name: "distance", title: "Distance to breach", mount, enter };

const question = () => account(trial.form, "member", "tm");

function mount(section) {
  trial = new Trial({
    about:
      "The least move that would suspend a member or use up its collateral, and what would lift a suspension. " +
      "As in Stress, options are repriced by the model, and open MTM calls are counted as collected.",
    parts: h("div", { class: "fields" }, memberFields(), h("button", { class: "go" }, "Find distance")),
    question,
    ask,
  });
  section.append(trial.form);
}

async function ask() {
  const parameters = question();
  const found = await tryOut("distance", parameters);
  return [distanceOutcome(found, { route: "distance", parameters }), stamp(found)];
}

function enter({ subject: { member, tm } }) {
  trial.fillIn({ member, tm });
  if (member) trial.form.requestSubmit();
}
