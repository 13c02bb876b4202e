"""`--rules FILE`, for every command that runs the engine."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from marginwatch.files.blocks import joined, name_of, read_blocks
from risk.rulebook.book import Layer, RulebookError
from risk.rulebook.files import layers_of
from schemas.errors import UserError

RULEBOOK_BYTES_MAX = 4 * 1024 * 1024
_Command = TypeVar("_Command", bound=Callable[..., Any])


def rules_option(command: _Command) -> _Command:
    """Passes `layers` to the command: the shipped rulebook, with the user's on top."""
    return click.option(
        "--rules",
        "layers",
        type=click.Path(path_type=Path, readable=False),
        metavar="FILE",
        envvar="MARGINWATCH_RULES",
        show_envvar=True,
        callback=lambda _context, _option, path: read_layers(path),
        help="Your own rulebook (TOML), laid over the shipped one.",
    )(command)


def read_layers(path: Path | None) -> list[Layer]:
    if path is None:
        return layers_of()
    content = joined(read_blocks(path), RULEBOOK_BYTES_MAX, name_of(path))
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        return layers_of(content.decode())
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UserError(f"{name_of(path)}, line {line}: not UTF-8; save the file as UTF-8") from None
    except RulebookError as error:
        raise UserError(f"{name_of(path)}: {error}") from None
