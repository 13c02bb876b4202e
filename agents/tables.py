"""The Faust table of each member's and trading member's utilisation. Its changelog is `member-state`."""

from collections.abc import Iterable

from agents.faust_hooks.table import CollectingTable
from risk.members.routing import shard_of
from schemas.events import MemberState


class UtilisationTable(CollectingTable):
    def write(self, states: Iterable[MemberState]) -> list[MemberState]:
        """Gives the rows that changed, which go out in the shard's transaction."""
        for state in states:
            if self.get(key := state.key) != state:
                self[key] = state
        return self.take_changes()

    def forget(self, shard: int, shards: int) -> None:
        """Whoever has the shard next fills its rows from the engine, and publishes them all."""
        for key in [key for key, state in self.items() if shard_of(state.member, shards) == shard]:
            del self[key]
