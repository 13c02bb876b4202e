"""What an import read and what that came to, for ticking against the source."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from schemas.messages import Collateral, Limit, Message, Opening, SecurityTrade, Trade


@dataclass
class Reading:
    """How one table was read."""

    source: str
    kind: str
    columns: list[tuple[str, str]]  # each heading, and what became of it
    units: dict[str, int] = field(default_factory=dict)  # by heading
    rows: int = 0
    left_out: Counter[str] = field(default_factory=Counter)  # by reason


def closing_line(readings: Sequence[Reading], messages: Sequence[Message]) -> str:
    rows = sum(each.rows for each in readings)
    left_out = sum(each.left_out.total() for each in readings)
    counts = f"rows read {rows - left_out:,} of {rows:,}; messages {len(messages):,}"
    return "totals: " + "; ".join([counts, *_summed(each for one in messages for each in _figures(one))])


def explanation(readings: Sequence[Reading], messages: Sequence[Message]) -> Iterator[str]:
    for each in readings:
        yield f"{each.source}: taken for {each.kind}"
        width = max(len(label) for label, _ in each.columns)
        for label, reading in each.columns:
            unit = each.units.get(label, 1)
            yield f"  {label:{width}}  {reading}{f', times {unit:,}' if unit > 1 else ''}"
        yield f"  rows read: {each.rows - each.left_out.total():,} of {each.rows:,}"
        yield from (f"  left out: {count:,} ({reason})" for reason, count in each.left_out.items())
        yield ""
    kinds = Counter(str(message.__struct_config__.tag) for message in messages)
    yield "messages: " + (", ".join(f"{count:,} {kind}" for kind, count in kinds.items()) or "none")
    by_member = defaultdict(list)
    for message in messages:
        for figure in _figures(message):
            by_member[figure[0]].append(figure)
    for member, figures in sorted(by_member.items()):
        yield f"{member}: {'; '.join(_summed(figures))}"
    yield closing_line(readings, messages)


_Figure = tuple[str, str, Decimal | int]  # a member, what is counted, and how much


def _figures(message: Message) -> Iterator[_Figure]:
    if isinstance(message, Trade):
        yield message.member, f"lots {'bought' if message.side == 'buy' else 'sold'}", message.lots
    elif isinstance(message, SecurityTrade):
        done = "bought" if message.side == "buy" else "sold"
        yield message.member, f"face value {done} Rs", message.face_value
    elif isinstance(message, Collateral) and message.balance is not None:
        for line in message.balance:
            what = "face value" if line.security else "collateral"
            yield message.member, f"{what} held Rs", line.amount or line.face_value or 0
    elif isinstance(message, Collateral):
        size = message.amount or message.face_value or 0
        what = "face value" if message.security else "collateral"
        yield message.member, f"{what} {'out' if size < 0 else 'in'} Rs", -size if size < 0 else size
    elif isinstance(message, Limit):
        yield message.member, "limits Rs", message.amount
    elif isinstance(message, Opening):
        for position in message.positions or ():
            yield message.member, f"lots {'long' if position.lots > 0 else 'short'}", abs(position.lots)


def _summed(figures: Iterable[_Figure]) -> list[str]:
    sums: dict[str, Decimal | int] = {}
    for _, name, size in figures:
        sums[name] = sums.get(name, 0) + size
    return [f"{name} {_grouped(size)}" for name, size in sorted(sums.items())]


def _grouped(size: Decimal | int) -> str:
    """In lakhs and crores, as the source will have it."""
    whole, point, paise = f"{size:.2f}".removesuffix(".00").partition(".")
    groups = [whole[max(end - 2, 0) : end] for end in range(len(whole) - 3, 0, -2)]
    return ",".join([*reversed(groups), whole[-3:]]) + point + paise
