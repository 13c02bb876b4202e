"""The user's own rulebook, from a file, a dict or a name such as crude-2020, laid over the shipped one."""

import os
from pathlib import Path

from marginwatch.files.blocks import joined, name_of, read_blocks
from risk.rulebook import files
from risk.rulebook.book import Layer, RulebookError
from risk.rulebook.files import layers_of
from schemas.errors import UserError

RULEBOOK_BYTES_MAX = 4 * 1024 * 1024


def read_layers(path: Path | None) -> list[Layer]:
    if path is None:
        return layers_of()
    if (named := files.named_text(str(path))) and (path.is_dir() or not os.path.lexists(path)):
        return layers_of(named)
    content = joined(read_blocks(path), RULEBOOK_BYTES_MAX, name_of(path))
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        return layers_of(content.decode())
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UserError(f"{name_of(path)}, line {line}: not UTF-8; save the file as UTF-8") from None
    except RulebookError as error:
        raise UserError(f"{name_of(path)}: {error}") from None


def layers_with(own: Layer) -> list[Layer]:
    """`own` holds JSON values, in the shape that the file has."""
    try:
        return files.layers_with(own)
    except RulebookError as error:
        raise UserError(f"rules: {error}") from None
