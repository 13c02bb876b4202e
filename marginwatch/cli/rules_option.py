"""`--rules FILE`, for every command that runs the engine."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from marginwatch._rules import read_layers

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
        help="Your own rulebook (TOML), laid over the shipped one; or crude-2020, for those measures.",
    )(command)
