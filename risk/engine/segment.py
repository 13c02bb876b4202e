"""What the engine asks of a segment, whichever it is."""

from typing import Protocol

from risk.members.house import Arrival
from risk.members.levels import Utilisation
from risk.members.records import ClearingMember
from schemas.events import Statement
from schemas.messages import DayEnd, TradeAmend, TradeCancel


class Segment(Protocol):
    has_trading_members: bool

    def admit(self, member: str) -> None: ...
    def cancel(self, message: TradeCancel, arrival: Arrival) -> None: ...
    def apply_rules(self) -> None: ...
    def start_day(self) -> None: ...
    def end_day(self, message: DayEnd, stamp: int) -> None: ...
    def utilisation(self, member: ClearingMember, tm: str | None = None) -> Utilisation: ...
    def components(self, member: ClearingMember) -> dict[str, int]: ...

    def amend(self, message: TradeAmend, arrival: Arrival) -> None:
        """Checks everything before it changes anything. `review_trade` must follow."""

    def review_trade(self, member: ClearingMember, key: str) -> None:
        """Reviews whoever the trade with this `trade_key` bears on."""

    def correct_day(self, message: DayEnd, stamp: int) -> None:
        """Takes up other settlement prices for the last date closed, and says so."""

    def note_margins(self) -> None:
        """For a `snapshot`. The segment's next day_end reports the peaks."""

    def take_holiday(self) -> None:
        """The segment's calendar has changed."""

    def take_collateral(self, member: ClearingMember, tm: str | None, client: str | None) -> None:
        """Takes up what an account's collateral is now worth. A review must follow."""

    def review_accounts(self, member: ClearingMember, accounts: list[tuple[str | None, str | None]]) -> None:
        """Reviews whoever the collateral of these accounts, each a TM and a client, bears on."""

    def review(self, member: ClearingMember, tm: str | None = None) -> None:
        """Compares margin with the levels, and sends the events of any that was crossed."""

    def review_all(self) -> None: ...

    def complete(self, statement: Statement, member: ClearingMember) -> None:
        """Adds the segment's own fields."""
