"""Named scenarios from TOML: the shipped ones, or a clearing house's own."""

import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from typing import Any

from risk.queries.scenarios.model import Scenario, read_moves, read_pct, read_yield_bp
from schemas.errors import UserError
from schemas.limits import NAME_LENGTH_MAX

SCENARIOS_MAX = 100
_MOVES = ("moves_pct", "other_commodities_pct", "yield_bp")
_KEYS = ("name", "about", *_MOVES)


@dataclass(frozen=True)
class NamedScenario:
    name: str
    about: str
    moves_pct: dict[str, Decimal]
    other_commodities_pct: Decimal
    yield_bp: float

    def among(self, listed: Collection[str]) -> Scenario:
        """A file outlives a day's listings, so a commodity that is not listed is left out."""
        moves = {name: self.moves_pct.get(name, self.other_commodities_pct) for name in sorted(listed)}
        return Scenario({name: pct for name, pct in moves.items() if pct}, self.yield_bp)


def shipped_scenarios() -> list[NamedScenario]:
    return parse_scenarios((files(__package__) / "shipped.toml").read_text("utf-8"))


def parse_scenarios(text: str) -> list[NamedScenario]:
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise UserError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise UserError("not valid TOML: nested too deeply") from None
    tables = document.pop("scenario", None)
    if document:
        raise UserError(f"{next(iter(document))}: not known here; each scenario starts with [[scenario]]")
    if not (tables and isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
        raise UserError("no scenario is there; each starts with [[scenario]], in double brackets")
    if len(tables) > SCENARIOS_MAX:
        raise UserError(f"there are {len(tables)} scenarios, and at most {SCENARIOS_MAX} are run together")
    found: dict[str, NamedScenario] = {}
    for number, table in enumerate(tables, 1):
        try:
            scenario = _scenario(table)
            if found.setdefault(scenario.name, scenario) is not scenario:
                raise UserError("an earlier scenario has this name")
        except UserError as error:
            name = f" ({table['name'][:NAME_LENGTH_MAX]})" if isinstance(table.get("name"), str) else ""
            raise UserError(f"scenario {number}{name}: {error}") from None
    return list(found.values())


def _scenario(table: dict[str, Any]) -> NamedScenario:
    if unknown := [key for key in table if key not in _KEYS]:
        raise UserError(f"{unknown[0]}: not known; a scenario has {', '.join(_KEYS)}")
    name, about, moves = table.get("name"), table.get("about", ""), table.get("moves_pct", {})
    if not (isinstance(name, str) and 0 < len(name.strip()) <= NAME_LENGTH_MAX):
        raise UserError(f"name: expected text in quotes, of at most {NAME_LENGTH_MAX} characters")
    if not isinstance(about, str):
        raise UserError("about: expected text in quotes")
    if not isinstance(moves, dict):
        raise UserError("moves_pct: expected percentages by commodity, as in { CRUDEOIL = -60 }")
    if all(table.get(key, {}) == {} for key in _MOVES):
        raise UserError(f"it moves nothing; give any of {', '.join(_MOVES)}")
    return NamedScenario(
        name.strip(),
        about,
        read_moves(moves.items()),
        read_pct("other_commodities_pct", table.get("other_commodities_pct", 0)),
        read_yield_bp(table.get("yield_bp", 0)),
    )
