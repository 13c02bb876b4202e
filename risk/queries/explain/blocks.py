"""What is blocked from a member's collateral: concentration margin and the shortfall block."""

from datetime import date, timedelta
from fractions import Fraction

from risk.commodity.units import money, plain
from risk.commodity.views import value_in_slab
from risk.queries.explain import clauses
from risk.queries.explain.model import Asked, Figure, Input, Line, if_any, largest, line
from risk.queries.subject import Unknown
from schemas.events import ConcentrationLine
from schemas.money import indian_rupees, paise

_MSBA_KEYS = ("minimum_shortage", "occasions_allowed", "window_days", "occasion", "retention_days")


def _concentration(asked: Asked) -> list[Line]:
    lines, day = asked.member.concentration_lines, asked.view.closing("commodity").day
    amounts = [paise(Fraction(each.amount)) for each in lines]
    if sum(amounts) != asked.member.concentration:
        return if_any("Brought forward", asked.member.concentration, "by an opening, without its workings")

    def line_of(each: ConcentrationLine, amount: int) -> Line:
        account = " / ".join(filter(None, (each.tm, each.client or "own book")))
        label = f"{each.commodity}, {'the member' if each.level == 'member' else account}"
        share = (
            f"{each.side} {indian_rupees(each.open_interest_value)}, {each.share_pct}% of the exchange's "
            f"{indian_rupees(each.exchange_open_interest_value)} on {day}"
        )
        return line(label, amount, f"{_slabs(asked, each, day)}; {share}")

    return largest(lines, amounts, "line", line_of)


def _slabs(asked: Asked, each: ConcentrationLine, day: date) -> str:
    rules = asked.view.reference.rules(day)
    column = rules.of_commodity(each.commodity).concentration_column
    tables = rules.concentration
    value, whole = (paise(Fraction(x)) for x in (each.open_interest_value, each.exchange_open_interest_value))
    parts = []
    for slab in tables.member_slabs if each.level == "member" else tables.client_slabs[column]:
        if (inside := value_in_slab(value, whole, slab, tables.slab_method)) is not None:
            parts.append(f"{plain(slab.rate_pct)}% × {money(inside)}")
    return " + ".join(parts[-1:] if tables.slab_method == "whole" else parts)


def _occasions(asked: Asked, day: date) -> list[Line]:
    rules = asked.view.reference.rules(day).msba
    return [
        line(f"Shortage on {when}", each.highest, "the day's highest, at the moment of crossing 100%")
        for when, each in sorted(asked.member.msba.shortfalls.items())
        if 0 <= (day - when).days < rules.window_days and (each.large or rules.small_shortages_in_sum)
    ]


def _behind(asked: Asked, amount: int, latest: date) -> list[Line]:
    """The occasions of the last day, up to `latest`, whose requirement was this amount."""
    record, reference = asked.member.msba, asked.view.reference
    earliest = min(record.shortfalls, default=latest)
    for day in (latest - timedelta(days=back) for back in range((latest - earliest).days + 1)):
        if amount and record.requirement(day, reference.rules(day).msba) == amount:
            return _occasions(asked, day)
    return if_any("Brought forward", amount, "by an opening, without the occasions behind it")


def _blocked(asked: Asked) -> list[Line]:
    record, view = asked.member.msba, asked.view
    held_for = timedelta(days=view.rules.msba.retention_days)
    return _behind(
        asked, record.blocked, record.release_date - held_for if record.release_date else view.today
    )


def _noticed(asked: Asked) -> int:
    notices, day = asked.member.msba.notices, asked.which.date
    if day is not None and day not in notices:
        raise Unknown(f"date: {asked.member.name} has no notice of a block on {day}")
    return max(notices.values(), default=0) if day is None else notices[day]


def _requirement(asked: Asked) -> int:
    return asked.member.msba.requirement(asked.view.today, asked.view.rules.msba)


def _requirement_lines(asked: Asked) -> list[Line]:
    lines = _occasions(asked, asked.view.today)
    total = 0 if _requirement(asked) else paise(sum(Fraction(each.amount) for each in lines))
    return lines + if_any("Not required", -total, "there are no more occasions than the rulebook allows")


def _msba_inputs(asked: Asked) -> list[Input]:
    record = asked.member.msba
    inputs = [
        Input(f"To be blocked on {day}", money(amount)) for day, amount in sorted(record.notices.items())
    ]
    if record.release_date:
        inputs.append(Input("Release date", record.release_date.isoformat()))
    return inputs + asked.rules("msba", *_MSBA_KEYS)


FIGURES = {
    "concentration": Figure(
        "Concentration margin",
        lambda asked: asked.member.concentration,
        _concentration,
        [clauses.CONCENTRATION_SLABS, clauses.CONCENTRATION_BLOCKED],
        lambda asked: asked.rules("concentration", "slab_method", "member_slabs", "exchange_share_pct"),
    ),
    "msba": Figure(
        "Shortfall block (MSBA)",
        lambda asked: asked.member.msba.blocked,
        _blocked,
        [clauses.MSBA_SUM, clauses.MSBA_BLOCKED, clauses.MSBA_RETAINED],
        _msba_inputs,
    ),
    "msba_notice": Figure(
        "MSBA under notice",
        _noticed,
        lambda asked: _behind(asked, _noticed(asked), asked.view.today),
        [clauses.MSBA_SUM, clauses.MSBA_NOTICE],
        _msba_inputs,
        picks=("date",),
    ),
    "msba_requirement": Figure(
        "MSBA required so far", _requirement, _requirement_lines, [clauses.MSBA_SUM], _msba_inputs
    ),
}
