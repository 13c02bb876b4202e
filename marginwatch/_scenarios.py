"""Named stress scenarios, from the user's file or by the word `shipped`."""

from pathlib import Path

from marginwatch.files.blocks import joined, name_of, read_blocks
from risk.queries.scenarios.files import NamedScenario, parse_scenarios, shipped_scenarios
from schemas.errors import UserError

_SHIPPED = "shipped"
_FILE_BYTES_MAX = 1024 * 1024


def read_scenarios(path: Path) -> list[NamedScenario]:
    if str(path) == _SHIPPED and not path.is_file():
        return shipped_scenarios()
    content = joined(read_blocks(path), _FILE_BYTES_MAX, name_of(path))
    try:
        return parse_scenarios(content.decode())
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UserError(f"{name_of(path)}, line {line}: not UTF-8; save the file as UTF-8") from None
    except UserError as error:
        raise UserError(f"{name_of(path)}: {error}") from None
