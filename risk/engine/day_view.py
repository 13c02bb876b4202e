"""Copies of what an engine knows of a date, in both segments. It only reads."""

from collections import Counter
from datetime import date

from risk.commodity.views import day_figures as commodity
from risk.engine.loop import Engine
from risk.members.day_figures import AccountName, LotValue, Margined, Obligation, Stake
from risk.securities import day_figures as securities
from schemas.messages import Segment


class DayView:
    def __init__(self, engine: Engine) -> None:
        self._house, self._ledger = engine.house, engine.ledger
        self._commodity, self._securities = engine.commodity, engine.securities
        self.members_of, self.owns = engine.house.members_of, engine.house.owns

    def last_traded(self, segment: Segment) -> date:
        """Of the dates that the engine still remembers to have had a trade or a price."""
        return max(self._house.state.active_days.get(segment, []), default=date.min)

    def may_have_traded_after(self, day: date) -> bool:
        """The first edition noted no dates of trading, so a later one's opening has to stand for it."""
        return self._house.is_first_edition and self._house.working_day > day

    def highest_margin(self, member: str) -> int | None:
        """Since midnight, as in a statement but without the work of one. The first edition kept none."""
        if self._house.is_first_edition:
            return None
        if self._house.members[member].segment == "securities":
            return self._securities.state.portfolios[member].highest_margin
        store = self._commodity.store
        return int(store.tables.watches["peak"][store.accounts.watch(member, None)])

    def has_had_snapshot(self, day: date, segment: Segment) -> bool:
        """Until the date's peaks are reported."""
        if segment == "commodity":
            return self._commodity.state.noted_on == day
        return day in self._securities.state.peaks

    def margins(self, day: date, segment: Segment) -> dict[AccountName, Margined]:
        if segment == "commodity":
            return commodity.margins(self._commodity, day)
        return securities.margins(self._house, self._ledger, self._securities, day)

    def securities_obligations(self, day: date) -> dict[AccountName, Obligation]:
        return securities.obligations(self._house, self._securities, day)

    def priced_contracts(self) -> set[str]:
        return set(self._commodity.store.contract_names)

    def stakes(self, day: date) -> list[Stake]:
        return commodity.stakes(self._commodity.store, day)

    def stakes_booked_at_close(self, priced_before: set[str]) -> list[Stake]:
        return commodity.stakes_booked_at_close(self._commodity.store, priced_before)

    def lot_values(self, day: date) -> dict[str, LotValue]:
        return commodity.values(self._commodity.store, day, self._is_closed(day))

    def trades_after_close(self, day: date) -> Counter[str]:
        return commodity.trades_after_close(self._commodity.store, day) if self._is_closed(day) else Counter()

    def _is_closed(self, day: date) -> bool:
        return self._house.closing("commodity").day >= day
