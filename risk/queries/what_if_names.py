"""Reads the names in a what-if as they were meant, and says how each doubtful one was taken."""

import re
from collections.abc import Collection
from typing import Any

from risk.engine.fork import Fork
from risk.queries.subject import Subject, known_name, nearest_names

Fields = dict[str, Any]
# Looking for the nearest name takes milliseconds.
_NEW_NAMES_TOLD_MAX = 10
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "decimal": "a number",
    "str": "text",
    "date": "a date",
}
_BOUNDS = {">=": "at least", "<=": "at most", ">": "above", "<": "below"}


def in_plain_words(detail: str) -> str:
    """The feeds' reader speaks to programmers, as in "Expected `int`, got `float`"."""
    found = re.search(r"[Ee]xpected `(\w+)[^`]*`(?: ([<>]=?) (\S+))?(, got `[^`]*`)?$", detail)
    if found is None or found[1] not in _KINDS:
        return detail
    bound = f", {_BOUNDS[found[2]]} {found[3]}" if found[2] else ""
    return f"{detail[: found.start()]}must be {_KINDS[found[1]]}{bound}"


class Names:
    def __init__(self, trial: Fork) -> None:
        self._view, self._unpriced = trial.view, trial.unpriced
        self._taken: dict[tuple[Subject, str, str], str] = {}
        self._new = 0
        self.notes: list[str] = []
        self.named: set[tuple[str, str | None]] = set()

    def spelt(self, message: Fields, number: int) -> Fields:
        """Raises Unknown for an instrument. What is not a name at all is left for the engine to refuse."""
        view, spelt = self._view, dict(message)
        if isinstance(name := message.get("contract"), str) and name not in self._unpriced:
            complaint = f"message {number}: contract: {name} is not listed"
            spelt["contract"] = known_name(view.commodity.listed(), name, complaint)
        if isinstance(name := message.get("security"), str) and view.reference.security(name) is None:
            listed = [each.security for each in view.reference.securities()]
            spelt["security"] = known_name(listed, name, f"message {number}: security: {name} is not listed")
        if (member := view.members.get(str(message.get("member")))) is None:
            return spelt
        if _is_name(tm := message.get("tm")) and member.segment == "commodity":
            spelt["tm"] = self._name(Subject(member.name), "trading member", str(tm))
            self.named.add((member.name, spelt["tm"]))
        under = Subject(member.name, spelt["tm"] if _is_name(tm) else None)
        if _is_name(client := message.get("client")):
            spelt["client"] = self._name(under, "client", str(client))
        if message["type"] == "collateral":
            self.notes.append(_whose_deposit(under, spelt["client"] if _is_name(client) else None))
        return spelt

    def _name(self, under: Subject, kind: str, typed: str) -> str:
        if (key := (under, kind, typed)) not in self._taken:
            self._taken[key] = typed if self._exists(*key) else self._take(*key)
        return self._taken[key]

    def _exists(self, under: Subject, kind: str, typed: str) -> bool:
        if kind == "client" and self._view.members[under.member].segment == "commodity":
            return self._view.commodity.account(under.member, under.tm, typed) is not None
        return typed in self._known(under, kind)

    def _known(self, under: Subject, kind: str) -> Collection[str]:
        member = self._view.members[under.member]
        if kind != "client":
            return member.trading_members
        if member.segment == "securities":
            return self._view.securities.constituents(member.name)
        is_known = under.tm is None or under.tm in member.trading_members
        return self._view.commodity.clients_under(member.name, under.tm) if is_known else ()

    def _take(self, under: Subject, kind: str, typed: str) -> str:
        known, wanted = self._known(under, kind), typed.casefold()
        if len(alike := [name for name in known if name.casefold() == wanted]) == 1:
            self.notes.append(f"{typed} is taken for {alike[0]}.")
            return alike[0]
        self._new += 1
        if self._new <= _NEW_NAMES_TOLD_MAX:
            nearest = " or ".join(nearest_names(known, typed))
            lacks = "no position or collateral" if kind == "client" else "no limit"
            note = f"{under} has no {kind} {typed}, so it is tried as a new one, with {lacks}."
            self.notes.append(note + (nearest and f" Did you mean {nearest}?"))
        else:
            self.notes.append("More names than these are new.")
        return typed


def _is_name(value: object) -> bool:
    return type(value) in (str, int) and value != ""


def _whose_deposit(under: Subject, client: str | None) -> str:
    if under.tm is None and client is None:
        return f"The deposit or withdrawal is of {under}'s own collateral."
    covers = "that account's margin" if client else "the margin under that trading member"
    whose = Subject(under.member, under.tm, client)
    return (
        f"The deposit or withdrawal is a re-pledge for {whose}. "
        f"It covers only {covers}, and is no part of {under.member}'s own collateral."
    )
