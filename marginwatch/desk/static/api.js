// The JSON routes. A failure is thrown as an Error whose message can be shown.

import { h } from "./dom.js";

const READ_TIMEOUT_MS = 10_000;
const TRIAL_TIMEOUT_MS = 300_000;
const ADDRESS_LENGTH_MAX = 8_000;

// The desk has answered, and says what is wrong with the question.
export class Refusal extends Error {}

// The token that the page was opened with no longer lets it in.
export class SignedOut extends Error {}

export function query(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, each]));
  return new URLSearchParams(pairs).toString();
}

const posting = (body) => body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };

async function ask(route, parameters, timeoutMs, body, contentOf = (response) => response.json()) {
  // A page opened as http://name:token@host/ may not fetch an address that repeats them.
  const url = new URL(`api/${route}?${query(parameters ?? {})}`, location.origin + location.pathname);
  if (url.href.length > ADDRESS_LENGTH_MAX) throw new Refusal("That is too long to ask. Shorten the name or the search.");
  let response, content;
  try {
    response = await fetch(url, { ...posting(body), signal: AbortSignal.timeout(timeoutMs) });
    content = await (response.ok ? contentOf(response) : response.json());
  } catch {
    if (!response || response.ok) throw new Error("The desk is not answering.");
  }
  if (response.ok) return content;
  if (response.status === 401) throw new SignedOut("The desk no longer accepts your token: it has been revoked or changed. Reload the page to sign in again.");
  throw content?.error ? new Refusal(content.error) : new Error(`The desk has failed (HTTP ${response.status}).`);
}

export const read = (route, parameters) => ask(route, parameters, READ_TIMEOUT_MS);
export const tryOut = (route, parameters) => ask(route, parameters, TRIAL_TIMEOUT_MS);
export const post = (route, body) => ask(route, {}, TRIAL_TIMEOUT_MS, body);

// Fetched and not linked to, so that a refusal is shown on the page and is not saved as the file.
export async function saveFile(route, parameters, body) {
  const named = async (response) => [/filename="(.+)"/.exec(response.headers.get("Content-Disposition"))[1], await response.blob()];
  const [download, blob] = await ask(route, parameters, TRIAL_TIMEOUT_MS, body, named);
  const href = URL.createObjectURL(blob);
  h("a", { href, download }).click();
  URL.revokeObjectURL(href);
}
