"""The figures of one position, and of an account's options book in one commodity."""

from typing import Any, cast

import numpy as np

from risk.commodity.kernel.rows import (
    FUTURE,
    SCENARIOS,
)
from risk.commodity.options.scan import FIRST_EXTREME, PRICE_MOVE_THIRDS, VOLATILITY_MOVES, read_losses
from risk.commodity.units import counted, money, price_money, rate_text, units_text
from risk.queries import books
from risk.queries.explain import clauses
from risk.queries.explain.lots import COMPONENTS, future_of, lot_amount, lot_working
from risk.queries.explain.model import Asked, Figure, Input, Line, if_any, line
from risk.queries.subject import Unknown
from schemas.time import date_of_number

_MARGIN_KEYS = (
    "initial_pct",
    "initial_minimum",
    "additional_near_month",
    "additional_other_months",
    "price_move_slabs",
    "elm_pct",
    "spread_benefit_pct",
)
_RANGES = {1: "⅓ range", 2: "⅔ range", 3: "1 range", 6: "2 ranges"}


def _position(asked: Asked) -> Any:
    """As a table of one row."""
    store, subject = asked.store, asked.subject
    positions = books.positions_of(store, [books.account_of(store, subject)])
    found = positions[positions["contract"] == books.contract_of(store, subject.contract or "")]
    if not len(found):
        raise Unknown(f"contract: there is no position at {subject}")
    return found


def _margin_lines(asked: Asked) -> list[Line]:
    store, found = asked.store, _position(asked)
    position, lots = found[0], int(books.charged_lots(store, found)[0])
    contract = store.contracts[position["contract"]]
    terms = store.tables.commodities[contract["commodity"]]

    def component(key: str) -> Line:
        each = money(lot_amount(contract, key))
        working = f"{counted(lots, 'lot')} × {each}: {lot_working(store, contract, key)}"
        return line(
            COMPONENTS[key], lots * int(lot_amount(contract, key)), working if lots else "none is charged"
        )

    if position["scan"]:
        lines = [line(COMPONENTS["initial"], 0, "charged on the account's options book in this commodity")]
    else:
        matched = f"{units_text(position['spread_quantity'])} units matched against another contract"
        benefit = f"{rate_text(terms['spread_benefit_rate'])} of the initial margin on {matched}"
        lines = [component("initial"), *if_any("Spread benefit", -position["spread_credit"], benefit)]
    return lines + [component(key) for key in list(COMPONENTS)[1:] if lot_working(store, contract, key)]


def _market_inputs(asked: Asked) -> list[Input]:
    position = _position(asked)[0]
    contract = asked.store.contracts[position["contract"]]
    inputs = [
        Input("Lots now", f"{position['lots']:+d}"),
        Input("Lots at the previous close", f"{position['carried']:+d}"),
        Input("Mark", price_money(contract["mark"])),
        Input("Previous close", price_money(contract["previous_close"])),
        Input("Multiplier", units_text(contract["multiplier"])),
        Input("Expiry", date_of_number(int(contract["expiry"])).isoformat()),
    ]
    if contract["kind"] != FUTURE:
        inputs.append(Input("Its future's mark", price_money(future_of(asked.store, contract)["mark"])))
    return inputs


def _margin_inputs(asked: Asked) -> list[Input]:
    name = asked.store.commodity_names[asked.store.contracts[_position(asked)[0]["contract"]]["commodity"]]
    inputs = _market_inputs(asked) + asked.rules(f"commodity.{name}", *_MARGIN_KEYS)
    if rates := asked.engine.commodity.state.rates.get(name):
        pcts = {"initial": rates.initial_pct, "additional": rates.additional_pct, "ELM": rates.elm_pct}
        text = ", ".join(f"{key} {pct.normalize():f}%" for key, pct in pcts.items())
        inputs.append(Input("margin_rates", text))
    return inputs


def _profit_lines(asked: Asked) -> list[Line]:
    position = _position(asked)[0]
    contract, lots = asked.store.contracts[position["contract"]], int(position["lots"])
    value = f"{counted(lots, 'lot')} × {price_money(contract['mark'])} × {units_text(contract['multiplier'])}"
    cost = "carried lots at the previous close, and today's buys less sells at their prices"
    return [
        line("Value at the mark", lots * int(contract["lot_value"]), value),
        line("Less its cost", -position["cost"], cost),
    ]


def _book(asked: Asked) -> Any:
    scans = books.option_books(asked.store, books.account_of(asked.store, asked.subject))
    if (name := (asked.subject.commodity or "").upper()) not in scans:
        raise Unknown(f"commodity: there is no options book at {asked.subject}")
    return scans[name]


def _scenario_losses(asked: Asked) -> dict[str, int]:
    scan = _book(asked)
    cover, amounts = int(asked.store.shared["extreme_cover_rate"]), np.zeros(SCENARIOS, np.int64)
    read_losses(asked.store.tables._replace(scans=cast(Any, np.array([scan]))), 0, amounts)
    losses = {}
    for scenario, (thirds, volatility) in enumerate(zip(PRICE_MOVE_THIRDS, VOLATILITY_MOVES, strict=True)):
        price = f"{'up' if thirds > 0 else 'down'} {_RANGES[abs(thirds)]}" if thirds else "unchanged"
        rest = f"volatility {'up' if volatility > 0 else 'down'}"
        name = f"Price {price}, {f'at {rate_text(cover)}' if scenario >= FIRST_EXTREME else rest}"
        losses[name] = int(amounts[scenario])
    return losses


def _book_lines(asked: Asked) -> list[Line]:
    scan = _book(asked)
    scenario, loss = max(_scenario_losses(asked).items(), key=lambda item: item[1])
    worst, minimum, value = max(loss, 0), int(scan["short_minimum"]), int(scan["option_value"])
    spread = int(scan["futures_initial"]) - abs(int(scan["futures_net"]))
    top_up = max(minimum - worst - spread, 0)
    return [
        line("Worst scenario's loss", worst, scenario.lower() if worst else "no scenario loses"),
        *if_any("Spread charge", spread, "the offset between months that the spread rule does not allow"),
        *if_any("Up to the short option minimum", top_up, f"which is {money(minimum)}"),
        line("Less net option value", -value, "long options less short ones, at their marks"),
        *if_any("Margin is never negative", max(value - worst - spread - top_up, 0)),
    ]


def _book_inputs(asked: Asked) -> list[Input]:
    section = f"commodity.{(asked.subject.commodity or '').upper()}"
    return [
        *(Input(f"Loss: {name.lower()}", money(loss)) for name, loss in _scenario_losses(asked).items()),
        *asked.rules(section, "volatility_scan_pct", "short_option_minimum_pct", "short_option_minimum"),
        *asked.rules("options", "extreme_move_cover_pct"),
    ]


POSITION = {
    "margin": Figure(
        "Margin",
        lambda asked: int(books.margins_of(asked.store, _position(asked))[0]),
        _margin_lines,
        [
            clauses.INITIAL,
            clauses.ADDITIONAL,
            clauses.PRICE_MOVE,
            clauses.NO_SPREAD,
            clauses.ELM,
            clauses.RATES,
        ],
        _margin_inputs,
    ),
    "profit": Figure(
        "Profit today",
        lambda asked: int(books.profits_of(asked.store, _position(asked))[0]),
        _profit_lines,
        [clauses.MTM_LOSS],
        _market_inputs,
    ),
}
OPTIONS_BOOK = {
    "initial": Figure(
        "Initial margin of the options book",
        lambda asked: int(_book(asked)["initial"]),
        _book_lines,
        [clauses.SCAN, clauses.VOLATILITY_SCAN],
        _book_inputs,
    )
}
