// What the forms for what-if and distance to breach share.

import { h, render } from "./dom.js";
import { moment } from "./format.js";
import { failure, note } from "./parts.js";
import { setQuestion } from "./place.js";

export const field = (label, attributes) => h("label", {}, `${label} `, h("input", { autocomplete: "off", ...attributes }));
export const choice = (label, name, options) =>
  h("label", {}, `${label} `, h("select", { name }, Object.entries(options).map(([value, text]) => h("option", { value }, text))));
export const memberFields = () => [
  field("Member", { name: "member", list: "member-names", required: "" }),
  field("Trading member", { name: "tm", placeholder: "none", size: 14 }),
];
export const typed = (within, name) => within.querySelector(`[name="${name}"]`).value.trim();
export const account = (form, ...names) => Object.fromEntries(names.map((name) => [name, typed(form, name) || undefined]));

// A form with its result. `question` reads the inputs as the address holds them, and `ask` gives the result's content.
export class Trial {
  #result = h("div", { class: "result", "aria-live": "polite" });
  #outdated = h("p", { class: "outdated", role: "status", hidden: "" }, "Out of date: the question has changed since this answer.");
  #question;
  #asked;
  #latest;

  constructor({ about, parts, question, ask }) {
    this.form = h("form", { class: "trial" }, note(about), parts, this.#outdated, this.#result);
    this.#question = () => JSON.stringify(question());
    this.form.addEventListener("input", () => this.noteEdit());
    this.form.addEventListener("submit", async (event) => {
      event.preventDefault();
      this.#latest = event;
      this.#asked = this.#question();
      setQuestion(question());
      this.noteEdit();
      render(this.#result, note("Working it out…"));
      const content = await ask().catch(failure);
      if (this.#latest === event) render(this.#result, content);
    });
  }

  noteEdit() {
    const isOutdated = this.#asked !== undefined && this.#asked !== this.#question();
    this.#outdated.hidden = !isOutdated;
    this.#result.classList.toggle("faded", isOutdated);
  }

  // The form takes what the address says, and no earlier answer stays beside it.
  fillIn(values) {
    this.#asked = this.#latest = undefined;
    this.#result.replaceChildren();
    for (const [name, value] of Object.entries(values)) this.form.elements[name].value = value ?? "";
    this.noteEdit();
  }
}

export const stamp = (found) => [
  [...found.stale, ...found.incomplete].map((doubt) => h("p", { class: "failure" }, doubt)),
  note(`From the state as of ${moment(found.clock)}.`),
];
