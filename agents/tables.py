"""The Faust table of each member's and trading member's utilisation."""

from collections.abc import Iterable
from typing import Any

import faust

from risk.members.routing import shard_of
from schemas.events import MemberState


class UtilisationTable(faust.Table):  # type: ignore[type-arg]
    """Holds what downstream has been told, and its changelog is the member-state topic.

    Faust would send the changelog through its own producer, which is neither fenced nor in step with the
    events. So changes are collected here, and go out in the shard's transaction.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._changes: list[MemberState] = []

    def write(self, states: Iterable[MemberState]) -> list[MemberState]:
        """Gives the changelog of these writes."""
        for state in states:
            if self.data.get(key := state.key) != state:
                self[key] = state
        changes, self._changes = self._changes, []
        return changes

    def on_key_set(self, key: str, value: MemberState) -> None:
        self._changes.append(value)

    def forget(self, shard: int, shards: int) -> None:
        """Whoever has the shard next fills its rows from the engine, and publishes them all."""
        for key in [key for key, state in self.data.items() if shard_of(state.member, shards) == shard]:
            del self.data[key]
