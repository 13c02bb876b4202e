// The search box, which "/" reaches from anywhere.

import { byId } from "./dom.js";
import { here, setQuestion } from "./place.js";

export const searchText = () => here().question.get("search") ?? "";

export function startSearch() {
  const box = byId("search");
  const follow = () => (box.value = searchText());
  box.addEventListener("input", () => setQuestion({ search: box.value.trim() || null }));
  addEventListener("hashchange", follow);
  follow();
}
