"""The totals of clause (d) for one account, kept up to date for the warning that follows every trade."""

from risk.collateral.holdings import Pledge
from risk.collateral.pledged import Pledged
from risk.rulebook.model import IntradayMtmRules
from risk.securities import intraday_mtm
from risk.securities.queue import Queue
from risk.securities.terms import Terms


class Charging:
    def __init__(self, pledged: Pledged, terms: Terms, rules: IntradayMtmRules) -> None:
        self.pledged, self.rules, self._terms = pledged, rules, terms
        self._haircuts = Queue[Pledge](intraday_mtm.haircut_on)
        self._falls = Queue[Pledge](self._fall_on)
        self._turns: dict[str, tuple[int, str]] = {}
        self._repricings = terms.repricings
        pledged.take_changed()
        for pledge in sorted(pledged.by_security.values(), key=lambda each: intraday_mtm.turn(each, rules)):
            self._take(pledge.security)

    def haircut_and_fall(self, margin: int, cash: int) -> tuple[int, int]:
        """Of the pledges under charge, in PARTS."""
        if self._repricings != self._terms.repricings:
            self._repricings = self._terms.repricings
            self._falls.forget_weights()
        for security in self.pledged.take_changed():
            self._take(security)
        amount = intraday_mtm.to_be_charged(margin, cash, self.rules)
        return self._haircuts.weight_of_first(amount), self._falls.weight_of_first(amount)

    def _take(self, security: str) -> None:
        if turn := self._turns.pop(security, None):
            self._haircuts.drop(turn)
            self._falls.drop(turn)
        if (pledge := self.pledged.by_security.get(security)) and (size := pledge.after_haircut):
            turn = self._turns[security] = intraday_mtm.turn(pledge, self.rules)
            self._haircuts.put(turn, pledge, size)
            self._falls.put(turn, pledge, size)

    def _fall_on(self, pledge: Pledge, charged: int) -> int:
        return intraday_mtm.fall_on(pledge, charged, self._terms.price_of_pledge(pledge))
