// What the forms for what-if and distance to breach share.

import { h, render } from "./dom.js";
import { moment } from "./format.js";
import { failure, note } from "./parts.js";

export const field = (label, attributes) => h("label", {}, `${label} `, h("input", { autocomplete: "off", ...attributes }));
export const memberFields = () => [
  field("Member", { name: "member", list: "member-names", required: "" }),
  field("Trading member", { name: "tm", placeholder: "none", size: 14 }),
];
export const trialForm = (about, ...parts) => h("form", {}, note(about), parts, h("div", { class: "result", "aria-live": "polite" }));
export const typed = (within, name) => within.querySelector(`[name="${name}"]`).value.trim();
export const account = (form, ...names) => Object.fromEntries(names.map((name) => [name, typed(form, name) || undefined]));

// A form opens on whoever was being looked at.
export function fillIn(form, subject) {
  form.querySelector(".result").replaceChildren();
  for (const [name, value] of Object.entries(subject)) {
    if (form.elements[name]) form.elements[name].value = value ?? "";
  }
}

export function answerWith(form, ask, outcome) {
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
