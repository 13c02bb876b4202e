"""A Faust table that leaves the sending of its changelog to its owner."""

from typing import Any

import faust


class CollectingTable(faust.Table):  # type: ignore[type-arg]
    """Faust would send each change through its own producer, which is neither fenced nor transactional."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._changes: list[Any] = []

    def take_changes(self) -> list[Any]:
        changes, self._changes = self._changes, []
        return changes

    def on_key_set(self, key: str, value: Any) -> None:
        self._changes.append(value)

    def on_key_del(self, key: str) -> None:
        """A row is dropped only when it moves to another worker, so the changelog gets no tombstone."""
