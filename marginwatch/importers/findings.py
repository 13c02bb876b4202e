"""What an import has to tell its user."""

from collections.abc import Iterator
from dataclasses import dataclass

_SHOWN_MAX = 50
_KEPT_MAX = 10_000


@dataclass
class _Finding:
    where: str
    is_problem: bool
    count: int = 0


class Findings:
    """A problem means that something was left out; a note says what was assumed. Each is told once."""

    def __init__(self) -> None:
        self.problems = 0
        self._found: dict[tuple[str, str], _Finding] = {}

    def problem(self, where: str, text: str) -> None:
        self.problems += 1
        if len(self._found) < _KEPT_MAX:
            self._add(where, text, is_problem=True)

    def note(self, where: str, text: str) -> None:
        self._add(where, text, is_problem=False)

    def lines(self) -> Iterator[str]:
        for is_problem in (False, True):
            found = [(text, each) for (_, text), each in self._found.items() if each.is_problem == is_problem]
            for text, each in found[:_SHOWN_MAX]:
                more = f" (and {each.count - 1:,} more)" if each.count > 1 else ""
                line = f"{'' if is_problem else 'note: '}{each.where}{more}{each.where and ': '}{text}"
                yield "".join(c if c.isprintable() else "?" for c in line)
            if len(found) > _SHOWN_MAX:
                yield f"further {'problems' if is_problem else 'notes'} are not shown"
        if self.problems:
            yield f"{self.problems:,} row{' was' if self.problems == 1 else 's were'} left out"

    def _add(self, where: str, text: str, is_problem: bool) -> None:
        source = where.rpartition(", row ")[0] or where
        self._found.setdefault((source, text), _Finding(where, is_problem)).count += 1
