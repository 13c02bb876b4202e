// The dialog in which an action is asked for or approved, confirmed, and answered.

import { Refusal, post, read } from "./api.js";
import { h, render } from "./dom.js";
import { typedNumber } from "./format.js";
import { nameOf, refreshNow } from "./place.js";

export const STATUSES = {
  waiting: ["Waiting for a second user", "caution"],
  unanswered: ["No answer yet", "caution"],
  acknowledged: ["Acknowledged", "relief"],
  rejected: ["Rejected", "alarm"],
  ignored: ["Ignored as stale", "alarm"],
  not_sent: ["Not sent", "alarm"],
  withdrawn: ["Withdrawn", "plain"],
  lapsed: ["Lapsed", "alarm"],
};
const FOLLOW_MS = 500;
const REASON_LENGTH_MAX = 500;

// `crypto.randomUUID` is missing from a page that came by plain HTTP.
const newId = () => [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
const paragraphs = (texts, kind) => texts.filter(Boolean).map((text) => h("p", { class: kind }, text));

// `target` is a request's kind and what it acts on.
export function ask(target, label) {
  const amount = target.kind === "limit" && h("input", { required: "", autocomplete: "off", placeholder: "2.5 crore" });
  const reason = h("input", { required: "", autocomplete: "off", maxlength: REASON_LENGTH_MAX, pattern: ".*\\S.*" });
  const fields = [amount && h("label", {}, "New limit, in rupees", amount), h("label", {}, target.member ? "Reason, which the member can read" : "Reason", reason)];
  const id = newId();
  let previewed;
  let turns = 0;

  const dialog = open(`${label}: ${nameOf(target)}`, fields, label, () => dialog.send("actions", { ...previewed, reason: reason.value, id }));

  // What is sent is what was last put into words, and never what has been typed since.
  async function preview() {
    const turn = ++turns;
    dialog.offer(null, []);
    if (amount && !amount.value.trim()) return;
    try {
      const request = { ...target, ...(amount && { amount: typedNumber(amount.value, "Limit") }) };
      const { summary, effect, basis, needs_approval, stale, incomplete } = await post("actions/preview", request);
      if (turn !== turns) return;
      previewed = { ...request, basis };
      const second = needs_approval && "Nothing is sent until a second user approves it.";
      dialog.offer(needs_approval ? "Ask for approval" : label, [h("p", {}, h("b", {}, `${summary}.`)), paragraphs([effect, second]), paragraphs([...stale, ...incomplete], "doubt")]);
    } catch (error) {
      if (turn === turns) dialog.offer(null, paragraphs([error.message], "failure"));
    }
  }
  if (amount) amount.addEventListener("input", preview);
  preview();
}

export function review(action) {
  const dialog = open(action.summary, [], "Approve", () => dialog.send("actions/approve", { id: action.id }));
  dialog.offer("Approve", paragraphs([`${action.by} asks for this: ${action.reason}`, `When it was asked for: ${action.effect}`]));
}

function open(title, fields, label, onConfirm) {
  const effect = h("div", { class: "effect", "aria-live": "polite" });
  const outcome = h("div", { class: "outcome", role: "status" });
  const go = h("button", { class: "go", disabled: "" }, label);
  const close = h("button", { type: "button" }, "Cancel");
  const inputs = h("fieldset", {}, fields);
  const form = h("form", {}, h("h2", { id: "acting-title" }, title), inputs, effect, outcome, h("div", { class: "choices" }, close, go));
  const dialog = document.body.appendChild(h("dialog", { id: "acting", "aria-labelledby": "acting-title" }, form));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!go.disabled) onConfirm();
  });
  close.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  dialog.showModal();
  let mayHaveGone = false;

  function tell(status, text) {
    render(outcome, h("b", { class: STATUSES[status][1] }, STATUSES[status][0]), h("p", {}, text));
  }

  function offer(words, explanation) {
    go.disabled = !words;
    go.textContent = words ?? label;
    render(effect, explanation);
  }

  // A retry keeps its id, so the desk cannot act on it twice.
  async function send(route, body) {
    go.disabled = inputs.disabled = true;
    close.textContent = "Close";
    close.focus();
    tell("unanswered", "Sending…");
    const status = () => read("actions/status", { id: body.id }).catch(() => undefined);
    let action;
    try {
      action = await post(route, body);
    } catch (error) {
      action = await status();
      if (!action || (error instanceof Refusal && action.status === "waiting")) {
        mayHaveGone ||= !(error instanceof Refusal);
        if (mayHaveGone) tell("unanswered", `It may have been sent, and trying again will not act twice. ${error.message}`);
        else tell("not_sent", error.message);
        go.disabled = false;
        return;
      }
    }
    go.hidden = true;
    for (refreshNow(); dialog.open; action = (await status()) ?? action) {
      tell(action.status, action.answer);
      if (!["unanswered", "waiting"].includes(action.status)) break;
      await new Promise((resolve) => setTimeout(resolve, FOLLOW_MS));
    }
  }

  return { offer, send };
}
