"""The figures of an account, a trading member and a commodity member: how margin passes up."""

from functools import partial

import numpy as np
from msgspec.structs import replace

from risk.commodity.margins import COMPONENTS
from risk.commodity.margins.component import Component
from risk.commodity.margins.initial import INITIAL
from risk.commodity.units import counted, money
from risk.commodity.views import Charge, PositionView
from risk.members import levels
from risk.queries.explain import arrays, blocks, clauses
from risk.queries.explain.collateral import (
    COLLATERAL,
    COVERS,
    HALF_IN_CASH,
    cash_rule,
    free,
    holdings_lines,
    shortage,
    utilisation,
)
from risk.queries.explain.model import Asked, Figure, Input, Line, Question, largest, line
from risk.queries.subject import Subject, subject_of

_PREMIUM_WORKING = "options bought less options sold today, until the day ends"


def _by_position(asked: Asked, figure: str) -> list[Line]:
    def line_of(position: PositionView, amount: int) -> Line:
        name, lots = position.contract, position.lots
        side = f"{'long' if lots > 0 else 'short'} {counted(abs(lots), 'lot')}" if lots else "closed"
        return line(name, amount, side, Question(figure, replace(asked.subject, contract=name)))

    positions = asked.account.positions()
    amounts = [each.margin if figure == "margin" else each.profit for each in positions]
    return largest(positions, amounts, "position", line_of)


def _account_margin(asked: Asked) -> list[Line]:
    premiums = [
        line(f"{name} premium", amount, _PREMIUM_WORKING) for _, name, amount in asked.account.premiums()
    ]
    return (
        _by_position(asked, "margin")
        + premiums
        + [
            line(
                f"{name} options book",
                sum(book.initial for book in books),
                "initial margin, by scenario",
                Question("initial", replace(asked.subject, commodity=name)),
            )
            for name, books in asked.account.options_books().items()
        ]
        + [
            line(
                f"{name} book",
                margin.initial,
                f"initial margin, by the risk arrays of {arrays.file_name(asked)}",
                Question("initial", replace(asked.subject, commodity=name)),
            )
            for name, margin in asked.account.array_margins().items()
        ]
    )


def _repledge_used(asked: Asked, margin: int, repledge: int) -> Line:
    working = f"of {money(repledge)} re-pledged" if repledge else "nothing is re-pledged"
    return asked.part("Less re-pledge used", -min(margin, repledge), "repledge", working)


def _excess(asked: Asked) -> list[Line]:
    margin, repledge = int(asked.account.margins[0]), int(asked.account.repledges[0])
    return [asked.part("Margin", margin, "margin"), _repledge_used(asked, margin, repledge)]


def _account_repledge(asked: Asked) -> list[Line]:
    """What a member or trading member deposits is its own, and not its own book's."""
    return holdings_lines(asked) if asked.subject.client else []


def _excesses(asked: Asked) -> tuple[list[Line], int]:
    accounts = asked.view.commodity.accounts_under(asked.member.name, asked.subject.tm)
    amounts = accounts.excesses.tolist()

    def line_of(place: int, amount: int) -> Line:
        subject = subject_of(accounts, place)
        label = f"Client {subject.client}" if subject.client else "Own book"
        if not accounts.repledges[place]:
            return line(label, amount, explain=Question("margin", subject))
        working = f"{money(accounts.margins[place])} less {money(accounts.repledges[place])} re-pledged"
        return line(label, amount, working, Question("excess", subject))

    return largest(range(len(amounts)), amounts, "account", line_of), sum(amounts)


def _tm_repledge(asked: Asked) -> int:
    return asked.view.commodity.repledge(asked.member.name, asked.subject.tm)


def _tm_margin(asked: Asked) -> list[Line]:
    lines, total = _excesses(asked)
    return [*lines, _repledge_used(asked, total, _tm_repledge(asked))]


def _limit(asked: Asked) -> int:
    return asked.member.trading_members[asked.subject.tm or ""].limit


def _member_margin(asked: Asked) -> list[Line]:
    def line_of(tm: str, amount: int) -> Line:
        return line(
            f"Trading member {tm}", amount, explain=Question("margin", Subject(asked.member.name, tm))
        )

    names = list(asked.member.trading_members)
    margins = [asked.view.utilisation(asked.member, tm).margin for tm in names]
    return largest(names, margins, "trading member", line_of) + _excesses(asked)[0]


def _available(asked: Asked) -> list[Line]:
    member = asked.member
    return [
        asked.part("Collateral", member.collateral, "collateral"),
        asked.part("Less concentration margin", -member.concentration, "concentration"),
        asked.part("Less the shortfall block (MSBA)", -member.msba.blocked, "msba"),
    ]


def _losses(asked: Asked) -> list[Line]:
    def line_of(place: int, amount: int) -> Line:
        subject = subject_of(accounts, place)
        return line(str(subject).partition(" / ")[2], amount, explain=Question("profit", subject))

    accounts = asked.view.commodity.all_accounts(asked.member.name)
    losses = np.maximum(-accounts.profits, 0).tolist()
    return largest(range(len(losses)), losses, "account", line_of)


def _loss_inputs(asked: Asked) -> list[Input]:
    limit = levels.mtm_loss_limit(asked.member.collateral, asked.view.rules.levels)
    rules = asked.rules("levels", "mtm_loss_limit_pct", "mtm_loss_suspends")
    return [Input("A breach is a loss above", money(limit)), *rules]


def _component_lines(component: Component, asked: Asked) -> list[Line]:
    def line_of(key: tuple[str, Charge], amount: int) -> Line:
        name, charge = key
        return line(name, amount, f"{counted(lots[key], 'lot')} × {money(charge.amount)}: {charge.working}")

    accounts = asked.view.commodity.all_accounts(asked.member.name)
    lots = asked.view.commodity.charged_lots(accounts, component)
    lines = largest(
        list(lots), [charge.amount * count for (_, charge), count in lots.items()], "contract", line_of
    )
    if component is INITIAL:
        books, credit = accounts.book_margins_and_spread_credit()
        lines += largest(
            list(books), list(books.values()), "book", lambda n, a: line(f"{n} options books", a)
        )
        if by_arrays := accounts.array_requirements():
            lines.append(line("Books margined by risk arrays", by_arrays, f"from {arrays.file_name(asked)}"))
        lines.append(line("Less spread benefit", -credit))
    return lines


def _premiums(asked: Asked) -> list[Line]:
    def line_of(bought: tuple[int, str, int], amount: int) -> Line:
        subject = subject_of(accounts, bought[0])
        return line(
            f"{str(subject).partition(' / ')[2]}, {bought[1]}",
            amount,
            _PREMIUM_WORKING,
            Question("margin", subject),
        )

    accounts = asked.view.commodity.all_accounts(asked.member.name)
    premiums = accounts.premiums()
    return largest(premiums, [amount for _, _, amount in premiums], "account", line_of)


def _repledges_used(asked: Asked) -> list[Line]:
    """What lies between the components, which are before re-pledges, and the member's margin."""
    view, member = asked.view, asked.member
    used: dict[tuple[str, Question], int] = {}
    for tm in (None, *member.trading_members):
        accounts, question = (
            view.commodity.accounts_under(member.name, tm),
            Question("margin", Subject(member.name, tm)),
        )
        passed_up = int(accounts.excesses.sum())
        used[f"Clients of {tm}" if tm else "Direct clients", question] = (
            int(accounts.margins.sum()) - passed_up
        )
        if tm is not None:
            used[f"Trading member {tm}", question] = passed_up - view.utilisation(member, tm).margin
    return largest(
        list(used), list(used.values()), "re-pledge", lambda key, amount: line(key[0], amount, explain=key[1])
    )


def _component(component: Component) -> Figure:
    cited = list(component.clauses)
    if component is INITIAL:
        cited = [cited[0], clauses.NO_SPREAD, *cited[1:], clauses.SCAN]
    lines = partial(_component_lines, component)
    return Figure(
        component.title,
        lambda a: a.components.get(component.name, 0),
        lines,
        [*cited, clauses.BEFORE_REPLEDGE],
    )


ACCOUNT = {
    "margin": Figure(
        "Margin", lambda a: int(a.account.margins[0]), _account_margin, [clauses.CLIENT_BLOCKING]
    ),
    "repledge": Figure(
        "Re-pledge",
        lambda a: int(a.account.repledges[0]),
        _account_repledge,
        [clauses.CLIENT_BLOCKING, HALF_IN_CASH],
        cash_rule,
    ),
    "excess": Figure("Passed up", lambda a: int(a.account.excesses[0]), _excess, [clauses.CLIENT_BLOCKING]),
    "profit": Figure(
        "Profit today",
        lambda a: int(a.account.profits[0]),
        lambda a: _by_position(a, "profit"),
        [clauses.MTM_LOSS],
    ),
}
TRADING_MEMBER = {
    "utilisation": utilisation(clauses.TM_LIMIT),
    "margin": Figure(
        "Margin",
        lambda a: a.view.utilisation(a.member, a.subject.tm).margin,
        _tm_margin,
        [clauses.CLIENT_BLOCKING, clauses.TM_BLOCKING],
    ),
    "limit": Figure(
        "Limit", _limit, lambda a: [line(f"Set by {a.member.name}", _limit(a))], [clauses.TM_LIMIT]
    ),
    "free_limit": free("Free limit", clauses.TM_LIMIT),
    "shortage": shortage(clauses.TM_LIMIT),
    "repledge": Figure(
        "Re-pledge", _tm_repledge, holdings_lines, [clauses.TM_BLOCKING, HALF_IN_CASH], cash_rule
    ),
}
MEMBER = {
    "utilisation": utilisation(clauses.MEMBER_MARGIN, clauses.MSBA_SUSPENDS),
    "margin": Figure(
        "Margin",
        lambda a: a.view.utilisation(a.member).margin,
        _member_margin,
        [clauses.MEMBER_MARGIN, clauses.CLIENT_BLOCKING],
    ),
    "available": Figure(
        COVERS["available"],
        lambda a: a.member.available,
        _available,
        [clauses.MEMBER_MARGIN, clauses.CONCENTRATION_BLOCKED, clauses.MSBA_BLOCKED],
    ),
    "free_collateral": free("Free collateral", clauses.MEMBER_MARGIN),
    "shortage": shortage(clauses.MEMBER_MARGIN),
    "collateral": COLLATERAL,
    "mtm_loss": Figure(
        "MTM loss", lambda a: a.view.utilisation(a.member).mtm_loss, _losses, [clauses.MTM_LOSS], _loss_inputs
    ),
    **{each.name: _component(each) for each in (INITIAL, *COMPONENTS)},
    "premium": Figure(
        "Premium",
        lambda a: a.components.get("premium", 0),
        _premiums,
        [clauses.PREMIUM, clauses.BEFORE_REPLEDGE],
        lambda a: a.rules("options", "premium_margin"),
    ),
    "repledge_used": Figure(
        "Less re-pledges used",
        lambda a: sum(a.components.values()) - a.view.utilisation(a.member).margin,
        _repledges_used,
        [clauses.CLIENT_BLOCKING, clauses.TM_BLOCKING],
    ),
    **blocks.FIGURES,
}
