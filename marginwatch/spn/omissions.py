"""Collects what a file asks for that is not computed, and whose accounts each thing would change."""

from collections.abc import Collection, Iterable
from functools import partial

from marginwatch.spn.model import Commodity, Holding, Omission

_SHOWN_MAX = 5


def some_of(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _SHOWN_MAX:,} more" if len(distinct) > _SHOWN_MAX else ""
    return ", ".join(distinct[:_SHOWN_MAX]) + more


class Omissions:
    """Each is told once, with the names of all that it concerns."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], tuple[list[str], list[frozenset[Holding]]]] = {}

    def add(self, code: str, text: str, name: str = "", held: Collection[Holding] | None = None) -> None:
        """It touches an account that holds all of `held`: every account if that is empty, none if None."""
        names, groups = self._found.setdefault((code, text), ([], []))
        if name:
            names.append(name)
        if held is not None:
            groups.append(frozenset(held))

    def add_for(self, holding: Holding, code: str, text: str) -> None:
        self.add(code, text, holding.code, [holding])

    def listed(self) -> list[Omission]:
        return [
            Omission(code, f"{text} ({some_of(names)})" if names else text, partial(_holds_any, groups))
            for (code, text), (names, groups) in self._found.items()
        ]


def _holds_any(groups: list[frozenset[Holding]], held: Collection[Holding]) -> bool:
    return any(group.issubset(held) for group in groups)


def of_the_whole(commodities: Collection[Commodity], conversions: list[str]) -> list[Omission]:
    """What matters only to an account that holds commodities of two kinds."""
    found = []
    if conversions:
        detail = f"currencies are not converted ({some_of(conversions)})"
        found.append(Omission("curConv", detail, _mixes_currencies))
    if _mixes_currencies(commodities):
        names = some_of(each.currency for each in commodities if each.currency)
        detail = f"an account's totals add amounts in different currencies as they stand ({names})"
        found.append(Omission("currency", detail, _mixes_currencies))
    if _mixes_organisations(commodities):
        names = some_of(each.organisation for each in commodities)
        detail = (
            f"an account's totals run over clearing organisations that would each margin it apart ({names})"
        )
        found.append(Omission("clearingOrg", detail, _mixes_organisations))
    return found


def _mixes_currencies(held: Collection[Holding]) -> bool:
    return len({each.currency for each in held if isinstance(each, Commodity) and each.currency}) > 1


def _mixes_organisations(held: Collection[Holding]) -> bool:
    return len({each.organisation for each in held if isinstance(each, Commodity)}) > 1
