"""The figures of a securities member and of each of its books, and what an assessment now would find."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from risk.collateral.holdings import PARTS
from risk.commodity.units import money, plain
from risk.queries.explain import clauses
from risk.queries.explain.calls import OPEN_CALLS
from risk.queries.explain.collateral import COLLATERAL, free, holdings_lines, shortage, utilisation
from risk.queries.explain.model import (
    ALL,
    Asked,
    Figure,
    Input,
    Line,
    Question,
    exact_price,
    if_any,
    largest,
    line,
)
from risk.queries.explain.spreads import FROM_SPREADS, share_now
from risk.queries.subject import OWN_BOOK, Subject, Unknown
from risk.rulebook.clause import NO_CIRCULAR, Clause
from risk.securities.book import FINE, PRICE_SCALE, Group
from risk.securities.intraday_mtm import Assessment, Charge
from risk.securities.views import BookView, profit_of
from schemas.money import divide_half_up, scaled

_COMPONENTS = {
    "initial": "Initial margin",
    "volatility": "Volatility margin",
    "mtm": "MTM margin at last close",
    "intraday_mtm": "Intraday MTM collected",
}
_OF_A_GROUP = ("security", "settlement_date")
_CONSTITUENTS = Clause(
    f"{NO_CIRCULAR}; CCIL's public pages",
    "A constituent's trades net with nobody else's, and its collateral covers only its own margin. "
    "The member answers for the rest.",
)


def _book(asked: Asked) -> BookView:
    return asked.view.securities.book(asked.member.name, asked.subject.client)


def _assessment(asked: Asked) -> Assessment:
    return asked.view.securities.assessment(asked.member, asked.subject.client)


def _groups(asked: Asked) -> list[Group]:
    security, day = asked.which.security, asked.which.settlement_date
    groups = [
        group
        for group in _book(asked).groups
        if security in (None, group.security) and day in (None, group.settlement_date)
    ]
    if not groups and asked.which != ALL:
        raise Unknown(f"security: {asked.subject} has no such open trades")
    return groups


def _label(group: Group) -> str:
    return f"{group.security}, settling {group.settlement_date}"


def _rounding(exact: list[Fraction]) -> list[Line]:
    """The engine rounds a total once, and the lines are each rounded."""
    return if_any("Rounding", scaled(sum(exact, Fraction(0))) - sum(map(scaled, exact)))


def _initial(asked: Asked) -> list[Line]:
    def line_of(group: Group, amount: int) -> Line:
        consideration = scaled((abs(group.cost) + abs(group.face_value) * group.accrued) / FINE)
        factor = asked.view.reference.listed(group.security).margin_factor_pct
        working = f"{plain(factor)}% × {money(consideration)} unmatched, with accrued interest"
        if group.matched_loss > 0:
            working += f", + {money(divide_half_up(group.matched_loss, FINE))} lost on matched trades"
        return line(_label(group), amount, working)

    groups = _groups(asked)
    return largest(groups, [group.initial for group in groups], "group", line_of)


def _volatility(asked: Asked) -> list[Line]:
    components, pct = _book(asked).components, asked.view.securities.volatility_pct()
    working = f"{plain(pct)}% × {money(components['initial'])}"
    return [asked.part("On initial margin", components["volatility"], "initial", working)]


def _standing(group: Group, amount: int) -> Line:
    cost, now = (
        exact_price(Fraction(group.cost - loss, group.face_value * PRICE_SCALE)) for loss in (0, group.loss)
    )
    side = "long" if group.face_value > 0 else "short"
    return line(_label(group), amount, f"{side} {money(abs(group.face_value))} at {cost}, now {now}")


def _profit(asked: Asked) -> list[Line]:
    groups = _groups(asked)
    return largest(groups, list(map(profit_of, groups)), "group", _standing)


def _depletion(asked: Asked) -> list[Line]:
    offsets = asked.view.rules.intraday_mtm.gains_offset_losses
    groups = [group for group in _book(asked).groups if offsets or group.loss > 0]
    exact = [Fraction(group.loss, FINE) for group in groups]
    collected = _book(asked).components["mtm"]
    return [
        *largest(groups, list(map(scaled, exact)), "group", _standing),
        *_rounding(exact),
        asked.part("Less MTM margin of the last close", -collected, "mtm"),
        *if_any("A gain counts as nothing", max(collected - scaled(sum(exact, Fraction(0))), 0)),
    ]


def _collateral_loss(asked: Asked) -> list[Line]:
    def line_of(charge: Charge) -> Line:
        close, now = (
            exact_price(Fraction(each, PRICE_SCALE)) for each in (charge.pledge.previous_close, charge.price)
        )
        working = f"{money(divide_half_up(charge.at_close, PARTS))} under charge at {close}, now {now}"
        return line(charge.pledge.security, divide_half_up(charge.fall, PARTS), working)

    charges = _assessment(asked).charges
    falls = [Fraction(charge.fall, PARTS) for charge in charges]
    gain = max(-scaled(sum(falls, Fraction(0))), 0)
    return [*map(line_of, charges), *_rounding(falls), *if_any("A gain counts as nothing", gain)]


def _threshold(asked: Asked) -> list[Line]:
    pct, components = asked.view.rules.intraday_mtm.threshold_pct, _book(asked).components
    cover = {
        f"Haircut on {charge.pledge.security} under charge": Fraction(charge.haircut, PARTS)
        for charge in _assessment(asked).charges
    }
    cover |= {_COMPONENTS[key]: Fraction(components[key]) for key in ("initial", "volatility")}
    exact = {label: amount * Fraction(pct) / 100 for label, amount in cover.items()}
    lines = [
        line(name, scaled(exact[name]), f"{plain(pct)}% × {money(scaled(cover[name]))}") for name in cover
    ]
    return lines + _rounding(list(exact.values()))


def _payable(asked: Asked) -> list[Line]:
    found = _assessment(asked)
    lines = [
        asked.part("Depletion on trades", found.trade_depletion, "trade_depletion"),
        asked.part("Loss on collateral", found.collateral_loss, "collateral_loss"),
    ]
    against = f"{money(found.loss)} against {money(found.threshold)}"
    if found.loss > found.threshold:
        return [*lines, asked.part("Above the threshold, so all is payable", 0, "threshold", against)]
    return [*lines, asked.part("Within the threshold, so none is payable", -found.loss, "threshold", against)]


def _rules(*keys: str) -> Callable[[Asked], list[Input]]:
    return lambda asked: asked.rules("intraday_mtm", *keys)


def _component(key: str, lines: Callable[[Asked], list[Line]], *cited: Clause) -> Figure:
    return Figure(_COMPONENTS[key], lambda asked: _book(asked).components[key], lines, cited)


def _collected(key: str, label: str) -> Callable[[Asked], list[Line]]:
    return lambda asked: [line(label, _book(asked).components[key])]


def _parts(asked: Asked, components: dict[str, int]) -> list[Line]:
    return [asked.part(_COMPONENTS[key], amount, key) for key, amount in components.items()]


def _excess(asked: Asked) -> list[Line]:
    book = _book(asked)
    return [
        asked.part("Margin", book.margin, "margin"),
        asked.part("Less its own collateral used", -book.covered, "repledge", f"of {money(book.collateral)}"),
    ]


def _over_books(name: str, figure: Figure) -> Figure:
    """A book's figure, summed over all the member's books."""

    def each_book(asked: Asked) -> list[tuple[Subject, int]]:
        books = asked.view.securities.books(asked.member.name)
        subjects = [Subject(asked.member.name, client=book.client or OWN_BOOK) for book in books]
        return [(each, int(figure.value(replace(asked, subject=each)) or 0)) for each in subjects]

    def line_of(subject: Subject, amount: int) -> Line:
        label = f"Constituent {subject.client}" if subject.client else "Own book"
        return line(label, amount, explain=Question(name, subject))

    def lines(asked: Asked) -> list[Line]:
        subjects, amounts = zip(*each_book(asked), strict=True)
        return largest(subjects, amounts, "book", line_of)

    return replace(
        figure,
        value=lambda asked: sum(amount for _, amount in each_book(asked)),
        lines=lines,
        picks=(),
        clauses=[*figure.clauses, _CONSTITUENTS],
    )


def _covered(asked: Asked) -> int:
    return sum(asked.components.values()) - asked.view.utilisation(asked.member).margin


def _covered_lines(asked: Asked) -> list[Line]:
    def line_of(book: BookView, amount: int) -> Line:
        working = f"the lesser of {money(book.margin)} margin and {money(book.collateral)} collateral"
        question = Question("excess", Subject(asked.member.name, client=book.client))
        return line(f"Constituent {book.client}", amount, working, question)

    books = asked.view.securities.books(asked.member.name)
    return largest(books, [book.covered for book in books], "constituent", line_of)


def _member_margin(asked: Asked) -> list[Line]:
    lines = _parts(asked, asked.components)
    if covered := _covered(asked):
        lines.append(asked.part("Less what constituents' collateral covers", -covered, "covered_by_clients"))
    return lines


_MARGINS = {
    "initial": Figure(
        _COMPONENTS["initial"],
        lambda a: sum(group.initial for group in _groups(a)),
        _initial,
        [clauses.SECURITIES_INITIAL],
        picks=_OF_A_GROUP,
    ),
    "volatility": _component("volatility", _volatility, clauses.THRESHOLD),
    "mtm": _component(
        "mtm", _collected("mtm", "Net loss on open trades at the last close"), clauses.DEPLETION
    ),
    "intraday_mtm": _component(
        "intraday_mtm",
        _collected("intraday_mtm", "Calls that have fallen due today, less releases"),
        clauses.COLLECTION,
        clauses.RELEASE,
    ),
}
_ASSESSED = {
    "trade_depletion": Figure(
        "Depletion on trades",
        lambda a: _assessment(a).trade_depletion,
        _depletion,
        [clauses.MTM_PRICES, clauses.DEPLETION],
        _rules("gains_offset_losses"),
    ),
    "collateral_loss": Figure(
        "Loss on collateral",
        lambda a: _assessment(a).collateral_loss,
        _collateral_loss,
        [clauses.CHARGE],
        _rules("charge_order"),
    ),
    "threshold": Figure(
        "Threshold for a call",
        lambda a: _assessment(a).threshold,
        _threshold,
        [clauses.THRESHOLD],
        _rules("threshold_pct", "charge_order"),
    ),
    "payable": Figure(
        "Payable if assessed now",
        lambda a: _assessment(a).payable,
        _payable,
        [clauses.NET_LOSS, clauses.THRESHOLD],
        _rules("assessment_times"),
        from_spreads=share_now,
    ),
}
_PROFIT = Figure(
    "Profit on open trades",
    lambda a: sum(map(profit_of, _groups(a))),
    _profit,
    [clauses.MTM_PRICES],
    picks=_OF_A_GROUP,
)
BOOK = {
    "margin": Figure(
        "Margin",
        lambda a: _book(a).margin,
        lambda a: _parts(a, _book(a).components),
        [clauses.SECURITIES_INITIAL, _CONSTITUENTS],
    ),
    "repledge": Figure(
        "Constituent's collateral",
        lambda a: _book(a).collateral,
        lambda a: holdings_lines(a) if a.subject.client else [],
        [clauses.COLLATERAL, _CONSTITUENTS],
    ),
    "excess": Figure("Passed up", lambda a: _book(a).excess, _excess, [_CONSTITUENTS]),
    "profit": _PROFIT,
    **_MARGINS,
    **_ASSESSED,
}
MEMBER = {
    "utilisation": utilisation(clauses.COLLECTION),
    "margin": Figure(
        "Margin",
        lambda a: a.view.utilisation(a.member).margin,
        _member_margin,
        [clauses.SECURITIES_INITIAL, clauses.COLLECTION],
    ),
    "collateral": COLLATERAL,
    "free_collateral": free("Free collateral", clauses.COLLECTION),
    "shortage": shortage(clauses.COLLECTION),
    **_MARGINS,
    "open_calls": OPEN_CALLS,
    "profit": _PROFIT,
    **_ASSESSED,
}
MEMBER_WITH_CONSTITUENTS = {
    **MEMBER,
    **{
        name: _over_books(name, figure)
        for name, figure in (_MARGINS | _ASSESSED | {"profit": _PROFIT}).items()
    },
    "covered_by_clients": Figure("Less covered by constituents", _covered, _covered_lines, [_CONSTITUENTS]),
}


def figures(asked: Asked) -> dict[str, Figure]:
    segment = asked.view.securities
    of_member = MEMBER_WITH_CONSTITUENTS if segment.has_constituents(asked.member.name) else MEMBER
    found = {}
    for name, figure in (BOOK if asked.subject.is_account else of_member).items():
        found[name] = figure
        if name == "payable" and segment.knows_spreads():
            found["from_spreads"] = FROM_SPREADS
    return found
