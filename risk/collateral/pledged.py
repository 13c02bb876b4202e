"""One account's pledges as they are now valued, so that a change to one leaves the rest alone."""

from risk.collateral.holdings import Pledge


class Pledged:
    __slots__ = ("_changed", "by_security", "value")

    def __init__(self) -> None:
        self.by_security: dict[str, Pledge] = {}
        self.value = 0
        self._changed: set[str] = set()

    def put(self, security: str, pledge: Pledge | None) -> None:
        if before := self.by_security.pop(security, None):
            self.value -= before.value
        if pledge:
            self.by_security[security] = pledge
            self.value += pledge.value
        self._changed.add(security)

    def take_changed(self) -> set[str]:
        """The securities put since the last call, for the one reader that follows them."""
        changed, self._changed = self._changed, set()
        return changed
