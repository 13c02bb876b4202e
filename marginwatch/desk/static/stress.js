// Moves prices and yields on a copy of the state. The address holds the question, and the form only writes it there.

import { post, tryOut } from "./api.js";
import { h, render } from "./dom.js";
import { moment } from "./format.js";
import { failure, note } from "./parts.js";
import { here, linkTo, setQuestion } from "./place.js";
import { scenariosOutcome, stressOutcome } from "./stress-outcomes.js";

const USUAL = new URLSearchParams({ move: "CRUDEOIL=-60", yield_bp: "+50" });
const FILE_BYTES_MAX = 256 * 1024;
const ABOUT =
  "Moves prices and yields from where they are now, on a copy of the state. The loss is that of a member's losing accounts, " +
  "the day's loss so far included; one account's gain offsets nothing. It falls on the account's own collateral, then its " +
  "trading member's, then the member's. What is left is uncovered. Every MTM call, open or new, is taken as collected.";

const moves = h("span", { id: "moves" });
const yields = h("input", { name: "yield_bp", autocomplete: "off", placeholder: 0, size: 8 });
const file = h("input", { type: "file", name: "scenarios", accept: ".toml,.txt" });
const outdated = h("p", { class: "outdated-note", role: "status" });
const result = h("div", { class: "result", "aria-live": "polite" });
// The route of the question last asked, and in time what was found.
let asked;
let filledFrom = USUAL;

export default { name: "stress", title: "Stress", mount, enter, refresh };

function mount(section) {
  const shipped = h("button", { type: "button" }, "Run shipped scenarios");
  const fields = h("div", { class: "fields" }, moves, h("label", {}, "Yields, bp ", yields), h("button", { class: "go" }, "Run stress"));
  const form = h("form", {}, note(ABOUT), fields, h("div", { class: "fields" }, shipped, h("label", {}, "Or your own file of scenarios ", file)));
  section.append(form, outdated, result);
  fillIn(USUAL);
  fields.addEventListener("input", () => markOutdated(asked?.source?.route === "stress"));
  shipped.addEventListener("click", () => put({ scenarios: "shipped" }));
  file.addEventListener("change", putFile);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = inputs().filter((input) => input.value.trim());
    put({ move: typed.map((input) => `${input.dataset.commodity}=${input.value.trim()}`), yield_bp: yields.value.trim() || "0" });
  });
}

function enter({ question }) {
  if (question.has("move") || question.has("yield_bp")) fillIn(question);
  ask(question);
}

function refresh(_, house) {
  for (const { commodity } of house.quotes) offer(commodity);
}

const inputs = () => [...moves.querySelectorAll("input")];
const movesOf = (question) => new Map(question.getAll("move").map((move) => [move.slice(0, move.lastIndexOf("=")).toUpperCase(), move.split("=").at(-1)]));

// Fields are only added, since one may be being typed in.
function offer(commodity) {
  if (inputs().some((input) => input.dataset.commodity === commodity)) return;
  const attributes = { "data-commodity": commodity, value: movesOf(filledFrom).get(commodity), autocomplete: "off", placeholder: 0, size: 8 };
  const next = inputs().find((input) => input.dataset.commodity > commodity);
  moves.insertBefore(h("label", {}, `${commodity}, % `, h("input", attributes)), next?.parentElement ?? null);
}

function fillIn(question) {
  filledFrom = question;
  for (const input of inputs()) input.value = movesOf(question).get(input.dataset.commodity) ?? "";
  yields.value = question.get("yield_bp") ?? "";
}

// Back then returns to the question before.
function put(question) {
  if (here().question.size) history.pushState(null, "", linkTo(here().subject, "stress"));
  setQuestion(question);
  ask(here().question);
}

async function putFile() {
  const [chosen] = file.files;
  if (!chosen) return;
  try {
    put({ scenarios: chosen.name, toml: await textOf(chosen) });
  } catch (error) {
    asked = { error: new Error(`${chosen.name}: ${error.message}`) };
    markOutdated(false);
    show();
  }
  // Otherwise the same file, once edited, could not be chosen again.
  file.value = "";
}

async function textOf(chosen) {
  if (chosen.size > FILE_BYTES_MAX) throw new Error("too large for a file of scenarios");
  const bytes = new Uint8Array(await chosen.arrayBuffer());
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error("not UTF-8; save the file as UTF-8");
  }
}

function sourceOf(question) {
  if (question.has("toml")) return { route: "scenarios", parameters: {}, body: { toml: question.get("toml") } };
  if (question.has("scenarios")) return { route: "scenarios", parameters: {} };
  const parameters = { move: question.getAll("move"), yield_bp: question.get("yield_bp") };
  return question.has("move") || question.has("yield_bp") ? { route: "stress", parameters } : undefined;
}

async function ask(question) {
  const source = sourceOf(question);
  const own = (asked = source && { source, file: source.body && question.get("scenarios") });
  markOutdated(false);
  show();
  if (!own) return;
  try {
    own.found = await (source.body ? post(source.route, source.body) : tryOut(source.route, source.parameters));
  } catch (error) {
    own.error = new Error([own.file, error.message.replace(/^yield_bp:/, "Yields:")].filter(Boolean).join(": "));
  }
  show();
}

function markOutdated(isOutdated) {
  render(outdated, isOutdated && "Out of date: the moves above have been edited. Run the stress again.");
  result.classList.toggle("outdated", isOutdated);
}

function show() {
  if (!asked) return render(result);
  const { found, error, source } = asked;
  if (!found) return render(result, error ? failure(error) : note("Working it out…"));
  const doubts = [...found.stale, ...found.incomplete];
  render(
    result,
    doubts.length > 0 && h("p", { class: "failure" }, doubts.join(" ")),
    (source.route === "stress" ? stressOutcome : scenariosOutcome)(found, source),
    note(asked.file && `Scenarios of ${asked.file}. `, `From the state as of ${moment(found.clock)}.`),
  );
}
