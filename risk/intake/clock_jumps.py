"""One mistyped year makes all that follows too old, so the message that moved the clock is named."""

from datetime import date
from typing import get_args

from msgspec import Struct

from risk.members.repeats import too_old
from risk.rulebook.reference import Reference
from schemas.clock_moves import CLOCK_JUMP, ClockMoved, with_place
from schemas.derived import Announcement, Derived
from schemas.errors import Refused
from schemas.events import Cause, Caution, Origin
from schemas.messages import Collateral, Message, NdsomTick, SecurityTrade, Segment, Trade, TradeCorrection
from schemas.time import BEFORE_ALL, DAY, date_of, format_instant

# The messages that can be too old.
Perishable = Trade | SecurityTrade | NdsomTick | Collateral | TradeCorrection
_MOVES_KEPT = 16


class ClockJumps(Struct, forbid_unknown_fields=True):
    moves: list[ClockMoved] = []

    def judge(self, was: int, now: int, cause: Cause, origin: Origin, reference: Reference) -> list[Derived]:
        """The first message of all gives no warning, but its year may be mistyped too."""
        is_first = was == BEFORE_ALL
        allowed = reference.rules(date_of(now if is_first else was)).timing.clock_jump_days * DAY
        if now - was <= allowed:
            return []
        step = "set" if is_first else f"moved on {(now - was) // DAY} days"
        culprit = with_place(
            f"the clock was {step} by the {cause.type} stamped {format_instant(now)}", origin
        )
        move = ClockMoved(before=now - allowed if is_first else now, culprit=culprit)
        self.remember(move)
        warning = Announcement(event=Caution(code=CLOCK_JUMP, detail=culprit), cause=cause)
        return [move] if is_first else [move, warning]

    def remember(self, move: ClockMoved) -> None:
        self.moves = [*self.moves, move][-_MOVES_KEPT:]

    def refuse_if_left_behind(self, message: Message, stamp: int, clock: int, reference: Reference) -> None:
        """The engine would refuse it too, but could not say why the clock is where it is."""
        move = next((move for move in self.moves if stamp < move.before), None)
        if move is not None and date_of(stamp) < (oldest := _oldest_day(message, date_of(clock), reference)):
            raise Refused("too_old", f"{too_old(date_of(stamp), oldest).detail}; {move.culprit}")


def _oldest_day(message: Message, today: date, reference: Reference) -> date:
    segments: tuple[Segment, ...] = get_args(Segment)
    if isinstance(message, TradeCorrection):
        segments = (message.segment,)
    elif not isinstance(message, Collateral):
        segments = ("commodity" if isinstance(message, Trade) else "securities",)
    return min(reference.settlement_day(segment, today, -1) for segment in segments)
