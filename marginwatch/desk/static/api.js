// The JSON routes. A failure is thrown as an Error whose message can be shown.

const READ_TIMEOUT_MS = 10_000;
const TRIAL_TIMEOUT_MS = 300_000;

// The desk has answered, and says what is wrong with the question.
export class Refusal extends Error {}

export function query(parameters) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, each]));
  return new URLSearchParams(pairs).toString();
}

async function ask(route, parameters, timeoutMs, options = {}) {
  // A page opened as http://name:token@host/ may not fetch an address that repeats them.
  const url = new URL(`api/${route}?${query(parameters)}`, location.origin + location.pathname);
  let response, body;
  try {
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(timeoutMs) });
    body = await response.json();
  } catch {
    throw new Error(response ? `The desk has failed (HTTP ${response.status}).` : "The desk is not answering.");
  }
  if (!response.ok) throw new Refusal(body.error);
  return body;
}

export const read = (route, parameters) => ask(route, parameters, READ_TIMEOUT_MS);
export const tryOut = (route, parameters) => ask(route, parameters, TRIAL_TIMEOUT_MS);

export function post(route, body) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  return ask(route, {}, TRIAL_TIMEOUT_MS, options);
}
