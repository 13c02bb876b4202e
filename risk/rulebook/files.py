"""Rulebook layers from TOML: the shipped figures, and a clearing house's own on top."""

import tomllib
from decimal import Decimal
from importlib.resources import files

import msgspec

from risk.rulebook.book import Rulebook
from risk.rulebook.entries import FORMAT, Layer, RulebookError


def shipped_text() -> str:
    """The shipped rulebook as one document."""
    parts = sorted((files(__package__) / "shipped").iterdir(), key=lambda part: part.name)
    head = f"format = {FORMAT}\n# Replaces the shipped rulebook; without this line a file is laid over it.\n"
    return "\n".join([f"{head}complete = true\n", *(part.read_text("utf-8") for part in parts)])


def shipped_layer() -> Layer:
    return _parse(shipped_text())


def named_text(name: str) -> str | None:
    """A rulebook that ships beside the usual one, to be laid over it."""
    named = {part.name: part for part in (files(__package__) / "named").iterdir()}
    return named[f"{name}.toml"].read_text("utf-8") if f"{name}.toml" in named else None


def crude_2020() -> Layer:
    return _parse((files(__package__) / "named" / "crude-2020.toml").read_text("utf-8"))


def layers_of(own_text: str | None = None) -> list[Layer]:
    """Checked layers, as plain JSON values so that they can be journalled."""
    return layers_with(None if own_text is None else _parse(own_text))


def layers_with(own: Layer | None) -> list[Layer]:
    if own is not None and not isinstance(own.get("complete", False), bool):
        raise RulebookError("complete: expected true or false")
    layers = [] if own and own.get("complete") else [shipped_layer()]
    layers = with_safeguards(layers if own is None else [*layers, own])
    Rulebook(layers)
    return layers


def with_safeguards(layers: list[Layer]) -> list[Layer]:
    """A complete rulebook that was written before there was screening must not switch it off."""
    lacking = [name for name in ("screening", "timing") if name not in layers[0]]
    if not lacking:
        return layers
    safeguards = _parse((files(__package__) / "shipped" / "7-safeguards.toml").read_text("utf-8"))
    added = {name: safeguards[name] for name in lacking}
    if "screening" in lacking and isinstance(own := layers[0].get("commodity"), dict):
        # Its own entries come second, and so win.
        added["commodity"] = safeguards["commodity"] | own
        for name in own.keys() & safeguards["commodity"].keys():
            tables = own[name] if isinstance(own[name], list) else [own[name]]
            added["commodity"][name] = [*safeguards["commodity"][name], *tables]
    return [layers[0] | added, *layers[1:]]


def _parse(text: str) -> Layer:
    try:
        layer: Layer = msgspec.json.decode(msgspec.json.encode(tomllib.loads(text, parse_float=Decimal)))
    except (ValueError, ArithmeticError) as error:
        raise RulebookError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise RulebookError("not valid TOML: nested too deeply") from None
    return layer
