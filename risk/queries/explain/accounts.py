"""The figures of an account, a trading member and a commodity member: how margin passes up."""

from functools import partial
from typing import Any

import numpy as np
from msgspec.structs import replace

from risk.commodity.units import counted, money
from risk.members import levels
from risk.queries import books
from risk.queries.explain import blocks, clauses
from risk.queries.explain.collateral import COLLATERAL, holdings_lines, shortage, utilisation
from risk.queries.explain.lots import COMPONENTS, lot_amount, lot_working
from risk.queries.explain.model import Asked, Figure, Input, Line, Question, largest, line
from risk.queries.subject import Subject


def _account(asked: Asked) -> Any:
    return asked.store.tables.accounts[books.account_of(asked.store, asked.subject)]


def _watch(asked: Asked, tm: str | None) -> Any:
    return asked.store.tables.watches[asked.store.accounts.watch(asked.member.name, tm)]


def _by_position(asked: Asked, figure: str) -> list[Line]:
    store = asked.store
    positions = books.positions_of(store, [books.account_of(store, asked.subject)])
    amounts = (books.margins_of if figure == "margin" else books.profits_of)(store, positions)

    def line_of(position: Any, amount: int) -> Line:
        name, lots = store.contract_names[position["contract"]], int(position["lots"])
        side = f"{'long' if lots > 0 else 'short'} {counted(abs(lots), 'lot')}" if lots else "closed"
        return line(name, amount, side, Question(figure, replace(asked.subject, contract=name)))

    return largest(positions, amounts.tolist(), "position", line_of)


def _account_margin(asked: Asked) -> list[Line]:
    scans = books.option_books(asked.store, books.account_of(asked.store, asked.subject))
    return _by_position(asked, "margin") + [
        line(
            f"{name} options book",
            scan["initial"],
            "initial margin, by scenario",
            Question("initial", replace(asked.subject, commodity=name)),
        )
        for name, scan in scans.items()
    ]


def _repledge_used(asked: Asked, margin: int, repledge: int) -> Line:
    working = f"of {money(repledge)} re-pledged" if repledge else "nothing is re-pledged"
    return asked.part("Less re-pledge used", -min(margin, repledge), "repledge", working)


def _excess(asked: Asked) -> list[Line]:
    margin, repledge = int(_account(asked)["margin"]), int(_account(asked)["repledge"])
    return [asked.part("Margin", margin, "margin"), _repledge_used(asked, margin, repledge)]


def _account_repledge(asked: Asked) -> list[Line]:
    """What a member or trading member deposits is its own, and not its own book's."""
    return holdings_lines(asked) if asked.subject.client else []


def _excesses(asked: Asked) -> tuple[list[Line], int]:
    store = asked.store
    accounts = books.accounts_under(store, asked.subject)
    amounts = books.excess_of(store.tables.accounts[accounts]).tolist()

    def line_of(account: int, amount: int) -> Line:
        subject, row = books.subject_of(store, account), store.tables.accounts[account]
        label = f"Client {subject.client}" if subject.client else "Own book"
        if not row["repledge"]:
            return line(label, amount, explain=Question("margin", subject))
        working = f"{money(row['margin'])} less {money(row['repledge'])} re-pledged"
        return line(label, amount, working, Question("excess", subject))

    return largest(accounts.tolist(), amounts, "account", line_of), sum(amounts)


def _tm_margin(asked: Asked) -> list[Line]:
    lines, total = _excesses(asked)
    return [*lines, _repledge_used(asked, total, int(_watch(asked, asked.subject.tm)["repledge"]))]


def _limit(asked: Asked) -> int:
    return asked.member.trading_members[asked.subject.tm or ""].limit


def _member_margin(asked: Asked) -> list[Line]:
    def line_of(tm: str, amount: int) -> Line:
        return line(
            f"Trading member {tm}", amount, explain=Question("margin", Subject(asked.member.name, tm))
        )

    names = list(asked.member.trading_members)
    margins = [int(_watch(asked, tm)["margin"]) for tm in names]
    return largest(names, margins, "trading member", line_of) + _excesses(asked)[0]


def _available(asked: Asked) -> list[Line]:
    member = asked.member
    return [
        asked.part("Collateral", member.collateral, "collateral"),
        asked.part("Less concentration margin", -member.concentration, "concentration"),
        asked.part("Less the shortfall block (MSBA)", -member.msba.blocked, "msba"),
    ]


def _losses(asked: Asked) -> list[Line]:
    def line_of(account: int, amount: int) -> Line:
        subject = books.subject_of(asked.store, account)
        return line(str(subject).partition(" / ")[2], amount, explain=Question("profit", subject))

    accounts = books.all_accounts(asked.store, asked.member.name)
    losses = np.maximum(-asked.store.tables.accounts["profit"][accounts], 0)
    return largest(accounts.tolist(), losses.tolist(), "account", line_of)


def _loss_inputs(asked: Asked) -> list[Input]:
    limit = levels.mtm_loss_limit(asked.member.collateral, asked.engine.house.rules.levels)
    rules = asked.rules("levels", "mtm_loss_limit_pct", "mtm_loss_suspends")
    return [Input("A breach is a loss above", money(limit)), *rules]


def _totals(keys: Any, amounts: Any, size: int) -> list[int]:
    totals = np.zeros(size, np.int64)
    np.add.at(totals, keys, amounts)
    return list(totals.tolist())


def _component(key: str, asked: Asked) -> list[Line]:
    store = asked.store
    positions = books.positions_of(store, books.all_accounts(store, asked.member.name))
    in_books = positions["scan"] != 0
    plain = positions[~in_books] if key == "initial" else positions
    lots = _totals(plain["contract"], books.charged_lots(store, plain), len(store.contracts))

    def line_of(row: int, amount: int) -> Line:
        contract = store.contracts[row]
        each = money(lot_amount(contract, key))
        working = f"{counted(lots[row], 'lot')} × {each}: {lot_working(store, contract, key)}"
        return line(store.contract_names[row], amount, working)

    lines = largest(range(len(lots)), (lot_amount(store.contracts, key) * lots).tolist(), "contract", line_of)
    if key == "initial":
        scans = store.tables.scans[np.unique(positions["scan"][in_books])]
        totals = _totals(scans["commodity"], scans["initial"], len(store.commodity_names))
        lines += largest(store.commodity_names, totals, "book", lambda n, a: line(f"{n} options books", a))
        lines.append(line("Less spread benefit", -int(plain["spread_credit"].sum())))
    return lines


def _component_value(key: str, asked: Asked) -> int:
    return asked.components[key]


_COMPONENT_CLAUSES = {
    "initial": [clauses.INITIAL, clauses.NO_SPREAD, clauses.RATES, clauses.SCAN],
    "additional": [clauses.ADDITIONAL, clauses.RATES],
    "price_move": [clauses.PRICE_MOVE],
    "elm": [clauses.ELM, clauses.RATES],
}

ACCOUNT = {
    "margin": Figure(
        "Margin", lambda a: int(_account(a)["margin"]), _account_margin, [clauses.CLIENT_BLOCKING]
    ),
    "repledge": Figure(
        "Re-pledge", lambda a: int(_account(a)["repledge"]), _account_repledge, [clauses.CLIENT_BLOCKING]
    ),
    "excess": Figure(
        "Passed up", lambda a: int(books.excess_of(_account(a))), _excess, [clauses.CLIENT_BLOCKING]
    ),
    "profit": Figure(
        "Profit today",
        lambda a: int(_account(a)["profit"]),
        lambda a: _by_position(a, "profit"),
        [clauses.MTM_LOSS],
    ),
}
TRADING_MEMBER = {
    "utilisation": utilisation(clauses.TM_LIMIT),
    "margin": Figure(
        "Margin",
        lambda a: int(_watch(a, a.subject.tm)["margin"]),
        _tm_margin,
        [clauses.CLIENT_BLOCKING, clauses.TM_BLOCKING],
    ),
    "limit": Figure(
        "Limit", _limit, lambda a: [line(f"Set by {a.member.name}", _limit(a))], [clauses.TM_LIMIT]
    ),
    "shortage": shortage(clauses.TM_LIMIT),
    "repledge": Figure(
        "Re-pledge", lambda a: int(_watch(a, a.subject.tm)["repledge"]), holdings_lines, [clauses.TM_BLOCKING]
    ),
}
MEMBER = {
    "utilisation": utilisation(clauses.MEMBER_MARGIN, clauses.MSBA_SUSPENDS),
    "margin": Figure(
        "Margin",
        lambda a: int(_watch(a, None)["margin"]),
        _member_margin,
        [clauses.MEMBER_MARGIN, clauses.CLIENT_BLOCKING],
    ),
    "available": Figure(
        "Available",
        lambda a: a.member.available,
        _available,
        [clauses.MEMBER_MARGIN, clauses.CONCENTRATION_BLOCKED, clauses.MSBA_BLOCKED],
    ),
    "shortage": shortage(clauses.MEMBER_MARGIN),
    "collateral": COLLATERAL,
    "mtm_loss": Figure(
        "MTM loss", lambda a: int(_watch(a, None)["loss"]), _losses, [clauses.MTM_LOSS], _loss_inputs
    ),
    **{
        key: Figure(
            title,
            partial(_component_value, key),
            partial(_component, key),
            [*_COMPONENT_CLAUSES[key], clauses.BEFORE_REPLEDGE],
        )
        for key, title in COMPONENTS.items()
    },
    **blocks.FIGURES,
}
