"""Random days with risk arrays: running totals, copies and explanations all equal a plain recomputation."""

import random
from collections import Counter, defaultdict
from decimal import Decimal

import msgspec
import orjson
import pytest

from risk.commodity.arrays.books import account_requirement, book_figures
from risk.engine.fork import Fork, snapshots_of
from risk.engine.loop import Engine
from risk.engine.regrouping import regroup
from risk.queries.check import check
from risk.queries.check_order import read_order
from schemas.events import Held, Rejected
from schemas.messages import CombinedCommodity, ContractArray
from tests.risk.engine.test_determinism import Run, by_member
from tests.risk.queries.test_check_against_engine import FUTURES, NOW, OPTIONS, market
from tests.risk.queries.test_explain import check_every_figure
from tests.support import array_oracle
from tests.support.desk import House

FUTURE_OF = {name: name for name in FUTURES} | {name: future for name, (future, _) in OPTIONS.items()}
ACCOUNTS = [("CM1", None, None), ("CM1", "T1", "A"), ("CM1", "T1", "B"), ("CM2", None, "A")]
# Crude's months are margined apart.
RULES = {"commodity": {"CRUDEOIL": {"spread_benefit_pct": 0}}}


def commodity_of(name):
    return FUTURES[FUTURE_OF[name]][0]


def any_file(draw):
    def figure(least, most):
        return f"{draw.uniform(least, most):.6f}"

    def spreads():
        legs = [
            [{"period": "202409"}, {"period": "202411", "ratio": 2}],
            [{"last": "202409"}, {"first": "202410", "last": "202411"}],
            [{}, {}],
        ]
        order = draw.sample(range(3), 3)
        return [{"priority": at, "rate": figure(0, 9_000), "legs": legs[at]} for at in order]

    arrays = {}
    for name in draw.sample(list(FUTURE_OF), len(FUTURE_OF) - draw.choice([0, 1, 3])):
        arrays[name] = {
            "contract": name,
            "combined_commodity": name.partition("-")[0],
            "period": "2024" + name.split("-")[1],
            "losses": [figure(-30_000, 30_000) for _ in range(16)],
            "delta": f"{draw.uniform(-1, 1):.4f}" if name in OPTIONS else 1,
        } | ({"option_value": figure(0, 90_000)} if name in OPTIONS else {})
    commodities = [
        {"name": name, "short_option_minimum": figure(0, 60_000), "spreads": spreads()}
        for name in ("GOLD", "GOLDM", "CRUDEOIL")
    ]
    return commodities, arrays


def parts_of(draw, number, commodities, arrays):
    head = {"type": "risk_array", "file": f"{number}.spn", "parts": 3}
    head["created"] = f"2024-09-02T09:{number // 60:02}:{number % 60:02}"
    contents = [{"contracts": list(arrays.values())[at::2]} for at in (0, 1)]
    contents.append({"combined_commodities": commodities})
    return draw.sample([head | {"part": at} | each for at, each in enumerate(contents, 1)], 3)


def any_order(draw, account, lots):
    """Nearly half close a position, so that books often leave the arrays and come back."""
    name, n = draw.choice(list(FUTURE_OF)), draw.choice([-3, -1, 1, 2])
    if (held := [each for each, own in lots.items() if own]) and draw.random() < 0.45:
        name = draw.choice(held)
        n = -lots[name]
    order = dict(zip(("member", "tm", "client"), account, strict=True))
    order |= {"type": "trade", "contract": name, "side": "buy" if n > 0 else "sell", "lots": abs(n)}
    return name, n, order | {"price": 150 if name in OPTIONS else FUTURES[name][3]}


def in_pieces(lines):
    run = Run(3)
    for start in range(0, len(lines), 7):
        run.feed(lines[start : start + 7])
        if start % 70 == 0:
            run.restart()
    return run


def margin(view, account):
    found = view.commodity.account(*account)
    return 0 if found is None else int(found.margins[0])


def view_of(engines, member):
    return next(engine.view for engine in engines if member in engine.view.members)


def calculated(commodities, arrays, lots):
    """As the calculator would."""
    held = [(msgspec.convert(arrays[name], ContractArray), n) for name, n in lots.items()]
    return account_requirement(
        book_figures(each, [pair for pair in held if pair[0].combined_commodity == each.name])
        for each in msgspec.convert(commodities, list[CombinedCommodity])
    )


def expected(plain, account, lots, commodities, arrays):
    """What an engine with no arrays charges, with the oracle's figure for the books that have them."""
    lots = {name: n for name, n in lots.items() if n}
    covered = set(map(commodity_of, lots)) - {commodity_of(name) for name in lots if name not in arrays}
    lots = {name: n for name, n in lots.items() if commodity_of(name) in covered}
    view, own = view_of(plain.engines, account[0]), 0
    if lots:
        held = view.commodity.account(*account)
        own = sum(book.initial for name in covered for book in held.options_books().get(name, ()))
        positions = {each.contract: each for each in held.positions()}
        for name, n in lots.items():
            if not positions[name].in_options_book:
                row = view.commodity.contract(name)
                own += abs(n) * ((abs(row.lot_value) * 9 + 50) // 100) - positions[name].spread_credit
    required = array_oracle.requirement(commodities, arrays, lots)
    assert required == calculated(commodities, arrays, lots)
    return margin(view, account) - own + required, covered


@pytest.mark.parametrize("seed", range(3))
def test_every_account_pays_what_the_oracle_says_after_every_message(seed):
    draw, house, plain = random.Random(seed), House(shards=2), House()
    lots, covered, switches, sent = defaultdict(Counter), defaultdict(set), Counter(), []
    commodities, arrays = [], {}

    def send(message):
        sent.append(orjson.dumps({"ts": NOW} | message))
        assert not [each for each in house.feed(sent[-1:]) if isinstance(each, (Held, Rejected))]
        if message["type"] != "risk_array":
            plain.feed(sent[-1:])

    for message in (*market(), {"type": "rules", "rules": RULES}):
        send(message)
    for name in ("GOLD", "CRUDEOIL"):
        send({"type": "margin_rates", "commodity": name, "initial_pct": 9, "elm_pct": 1})
    for number in range(240):
        if number % 40 == 10:
            commodities, arrays = any_file(draw)
            for part in parts_of(draw, number, commodities, arrays):
                send(part)
        elif number == 120:
            send({"type": "day_end", "segment": "commodity", "date": "2024-09-02"})
        elif draw.random() < 0.15:
            name = draw.choice(list(FUTURES))
            send({"type": "price", "contract": name, "price": FUTURES[name][3] + draw.randint(-300, 300)})
        else:
            account = draw.choice(ACCOUNTS)
            name, n, order = any_order(draw, account, lots[account])
            foretold = Decimal(check(house.engines, read_order(order)).account_margin_added)
            before = margin(view_of(house.engines, account[0]), account)
            send(order | {"id": f"T{number}"})
            assert margin(view_of(house.engines, account[0]), account) - before == 100 * foretold
            lots[account][name] += n
        copies = [house.engines]
        if number % 40 == 39:
            copies += [
                [Engine.restore(engine.snapshot().encode()) for engine in house.engines],
                list(regroup([engine.snapshot() for engine in house.engines], 3)),
                [Fork(each).engine for each in snapshots_of(house.engines)],
                [Fork(each).engine for each in snapshots_of(house.engines, {"CM1", "CM2"})],
            ]
            assert "initial" in check_every_figure(house, ["CM1", "CM2"])
        for account in ACCOUNTS:
            amount, now = expected(plain, account, lots[account], commodities, arrays)
            assert {margin(view_of(each, account[0]), account) for each in copies} == {amount}
            still_held = {commodity_of(name) for name, n in lots[account].items() if n}
            switches.update(to=len(now - covered[account]), back=len(covered[account] & still_held - now))
            covered[account] = now
    assert min(switches["to"], switches["back"]) >= 3

    assert by_member(in_pieces(sent).events) == by_member(Run().feed(sent).events)
