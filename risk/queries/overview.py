"""The whole house at a glance: members, open calls, blocks and prices."""

from collections.abc import Iterator, Sequence
from datetime import date
from fractions import Fraction
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict

from risk.commodity.units import price_text
from risk.commodity.views import SuspectPrice
from risk.engine.loop import Engine
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.queries.paging import Page, Window
from risk.queries.standings import StandingRow, row_of, worst_first
from risk.queries.subject import engine_of
from schemas.money import format_pct, paise, rupees
from schemas.time import BEFORE_ALL, format_instant


class MemberRow(StandingRow, kw_only=True):
    free_collateral: str


class OpenCall(Struct):
    member: str
    amount: str
    due: str


class Block(Struct):
    """`date` is a block's release, or the day on which a notice becomes a block."""

    member: str
    kind: Literal["msba", "msba_notice", "concentration"]
    amount: str
    date: date | None


class Quote(Struct):
    """A commodity's future that has moved most since the close."""

    commodity: str
    contract: str
    price: str
    previous_close: str
    change_pct: str | None


class SuspectQuote(Struct):
    """A contract whose latest price was not believed. Its margin still rests on `mark`."""

    contract: str
    price: str
    ts: str
    mark: str


class SuspectClose(Struct):
    """As collateral, the security is worth the lower of the two."""

    security: str
    previous_close: str
    model_price: str


class Totals(Struct, kw_only=True):
    members: int
    suspended: int
    risk_reduction: int
    trading_members_suspended: int
    in_breach: int
    shortage: str
    called: str
    blocked: str
    held: int


class Overview(Struct, kw_only=True):
    clock: str | None
    totals: Totals
    members: Page[MemberRow]
    calls: list[OpenCall]
    blocks: list[Block]
    quotes: list[Quote]
    suspect_prices: Page[SuspectQuote]
    suspect_closes: Page[SuspectClose]
    held_by_member: dict[str, int]


def overview(engines: Sequence[Engine], window: Window, only: str | None = None) -> Overview:
    """Of every member, or of one as if there were no others."""
    views = [engine.view for engine in engines]
    chosen = [(view, each) for view in views for each in view.members.values() if only in (None, each.name)]
    rows = sorted((row_of(view, member) for view, member in chosen), key=worst_first)
    calls = sorted((call for each in chosen for call in open_calls(*each)), key=lambda c: (c.due, c.member))
    blocks = [block for _, member in chosen for block in blocks_of(member)]
    trading_members = (tm for _, member in chosen for tm in member.trading_members.values())
    return Overview(
        clock=clock_of(engines),
        totals=Totals(
            members=len(rows),
            suspended=sum(row.mode == "suspended" for row in rows),
            risk_reduction=sum(row.mode == "risk_reduction" for row in rows),
            trading_members_suspended=sum(bool(tm.standing.reasons) for tm in trading_members),
            in_breach=sum("margin" in row.breaches for row in rows),
            shortage=total_of([row.shortage for row in rows]),
            called=total_of([call.amount for call in calls]),
            blocked=rupees(sum(member.concentration + member.msba.blocked for _, member in chosen)),
            held=held_count(engines, only),
        ),
        members=window.page(rows, lambda row: row.member, _with_free_collateral),
        calls=calls,
        blocks=sorted(blocks, key=lambda block: (-Fraction(block.amount), block.member)),
        quotes=_quotes(views[0]) if engines else [],
        suspect_prices=_suspect_prices(views[:1]),
        suspect_closes=_suspect_closes(views[:1]),
        held_by_member={m.name: count for view, m in chosen if (count := view.held_count(m.name))},
    )


def _with_free_collateral(row: StandingRow) -> MemberRow:
    free = max(paise(Fraction(row.available) - Fraction(row.margin)), 0)
    return MemberRow(**asdict(row), free_collateral=rupees(free))


def held_count(engines: Sequence[Engine], only: str | None = None) -> int:
    """Messages that wait for a name, and so are in no figure."""
    views = [engine.view for engine in engines]
    if only is not None:
        return sum(view.held_count(only) for view in views)
    repeated = sum(view.held_count(None) for view in views[1:])  # every shard holds the same market data
    return sum(view.all_held_count() for view in views) - repeated


def instruments(engines: Sequence[Engine], window: Window) -> Page[str]:
    """What can be traded: futures, then securities, then options."""
    names: list[str] = []
    for engine in engines[:1]:
        futures, options = (sorted(engine.view.commodity.live_contracts(futures=f)) for f in (True, False))
        names = futures + sorted(each.security for each in engine.view.reference.securities()) + options
    return window.page(names, str, str)


def last_seq(engines: Sequence[Engine], member: str) -> int:
    return engine_of(engines, member).view.members[member].seq


def clock_of(engines: Sequence[Engine]) -> str | None:
    clock = min((engine.clock for engine in engines), default=BEFORE_ALL)
    return None if clock == BEFORE_ALL else format_instant(clock)


def total_of(amounts: Sequence[str]) -> str:
    return rupees(paise(sum(map(Fraction, amounts))))


def open_calls(view: View, member: ClearingMember) -> list[OpenCall]:
    pending = view.securities.calls(member.name).pending
    return [OpenCall(member.name, rupees(call.amount), format_instant(call.due)) for call in pending]


def blocks_of(member: ClearingMember) -> Iterator[Block]:
    if member.msba.blocked:
        yield Block(member.name, "msba", rupees(member.msba.blocked), member.msba.release_date)
    for block_date, amount in sorted(member.msba.notices.items()):
        yield Block(member.name, "msba_notice", rupees(amount), block_date)
    if member.concentration:
        yield Block(member.name, "concentration", rupees(member.concentration), None)


def suspect_prices(view: View) -> list[SuspectPrice]:
    """Futures first, since a feed that writes zero for no trade can make thousands of options suspect."""
    futures = set(view.commodity.live_contracts(futures=True))
    return sorted(
        view.commodity.suspect_prices(), key=lambda each: (each.contract not in futures, each.contract)
    )


def _suspect_prices(views: Sequence[View]) -> Page[SuspectQuote]:
    return Window().page(
        [each for view in views for each in suspect_prices(view)],
        lambda each: each.contract,
        lambda each: SuspectQuote(
            each.contract, price_text(each.price), format_instant(each.stamp), price_text(each.mark)
        ),
    )


def _suspect_closes(views: Sequence[View]) -> Page[SuspectClose]:
    rows = [
        SuspectClose(name, f"{each.close:.4f}", f"{each.model_price:.4f}")
        for view in views
        for name, each in view.securities.suspect_closes().items()
    ]
    return Window().page(rows, lambda row: row.security, lambda row: row)


def _quotes(view: View) -> list[Quote]:
    futures = map(view.commodity.contract, view.commodity.live_contracts(futures=True))
    quotes: dict[str, Quote] = {}
    for each in sorted(
        futures, key=lambda f: -abs(f.mark - f.previous_close) / max(abs(f.previous_close), 1)
    ):
        if (commodity := each.commodity) not in quotes:
            mark, close = each.mark, each.previous_close
            change = format_pct(Fraction(100 * (mark - close), abs(close))) if close else None
            quotes[commodity] = Quote(commodity, each.name, price_text(mark), price_text(close), change)
    return list(quotes.values())
