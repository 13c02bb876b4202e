// One line at the foot of the page, about something that the user has just asked for.

import { byId, h } from "./dom.js";

// Gives a function that takes the line away.
export function notify(text, tone = "plain") {
  const line = h("p", { class: tone }, h("span", {}, text), h("button", { type: "button" }, "Dismiss"));
  const withdraw = () => line.remove();
  line.lastChild.addEventListener("click", withdraw);
  byId("notice").replaceChildren(line);
  return withdraw;
}
