"""Each order is checked and then really sent, and the two must agree."""

import random
from collections import Counter
from decimal import Decimal

import orjson
import pytest

from risk.queries.check import check
from risk.queries.check_order import read_order
from schemas.events import Breach, Held, Rejected, Suspend
from tests.support.desk import House

NOW = "2024-09-02T10:00:00"
FUTURES = {
    f"{name}-{month}": (name, f"2024-{month}-19", multiplier, close)
    for name, multiplier, close in (("GOLD", 100, 7_000), ("CRUDEOIL", 100, 6_000))
    for month in ("09", "10", "11")
} | {"GOLDM-09": ("GOLD", "2024-09-19", 10, 7_000)}
OPTIONS = {
    f"{future}-{kind}": (future, kind)
    for future in ("GOLD-09", "GOLD-10", "CRUDEOIL-09", "CRUDEOIL-10")
    for kind in ("call", "put")
}
BONDS = {"GS2030": "2030-04-15", "GS2034": "2034-01-08"}


def market():
    for name, (commodity, expiry, multiplier, close) in FUTURES.items():
        terms = {"commodity": commodity, "expiry": expiry, "multiplier": multiplier, "lot_units": multiplier}
        yield {"type": "contract", "contract": name, "kind": "future", "previous_close": close} | terms
        for option, (future, kind) in OPTIONS.items():
            if future == name:
                own = {"contract": option, "kind": kind, "underlying": name, "strike": close}
                yield {"type": "contract", "previous_close": 150} | terms | own
    for name, maturity in BONDS.items():
        terms = {"coupon_pct": 7.1, "previous_close": 101, "haircut_pct": 2, "margin_factor_pct": 2.35}
        yield {"type": "security", "security": name, "kind": "bond", "maturity": maturity} | terms
    yield {"type": "volatility_margin", "pct": 12.5}
    for member, segment in {"CM1": "commodity", "CM2": "commodity", "BANK": "securities"}.items():
        yield {"type": "member", "member": member, "segment": segment}
        yield {"type": "collateral", "id": member, "member": member, "amount": 1_50_00_000}
    yield {"type": "limit", "member": "CM1", "tm": "T1", "amount": 60_00_000}


def any_account(draw):
    member, client = draw.choice(["CM1", "CM1", "CM2", "BANK"]), draw.choice([None, "A", "B"])
    client = f"NEW{draw.random()}" if draw.random() < 0.05 else client
    tm = {} if member == "BANK" else {"tm": draw.choice([None, None, "T1", "T1", "T2"])}
    return {"member": member, "client": client} | tm


def any_order(draw, house):
    """Gives it as it is asked about, and as it is sent."""
    order, view = any_account(draw) | {"side": draw.choice(["buy", "sell"])}, house.engines[0].view
    if order["member"] == "BANK":
        name, day = draw.choice(list(BONDS)), draw.choice(["2024-09-03", "2024-09-07", "2024-09-09"])
        order |= {"type": "security_trade", "security": name, "settlement_date": day}
        order["face_value"], price = draw.randint(1, 9) * 77_00_000, view.securities.price(name)
    else:
        name = draw.choice([*FUTURES, *FUTURES, *OPTIONS])
        order |= {"type": "trade", "contract": name, "lots": draw.randint(1, 4)}
        price = Decimal(view.commodity.contract(name).mark) / 10_000
    if draw.random() < 0.5:
        order["price"] = f"{float(price) * draw.uniform(0.97, 1.03):.2f}"
    return order, {"price": str(price)} | order


def any_change(draw, number):
    if draw.random() < 0.5:
        name = draw.choice(list(FUTURES))
        return {
            "type": "price",
            "contract": name,
            "price": round(FUTURES[name][3] * draw.uniform(0.92, 1.08)),
        }
    account = any_account(draw)
    amount, form = draw.randint(1, 8) * 1_00_000, draw.choice(["cash", "equity", "equity"])
    return {"type": "collateral", "id": f"C{number}", "amount": amount, "form": form} | account


def margins(house, order):
    """The member's, and the account's own."""
    member, tm, client = order["member"], order.get("tm"), order["client"]
    [view] = [engine.view for engine in house.engines if member in engine.view.members]
    if member == "BANK":
        own = view.securities.book(member, client).margin if view.securities.has_book(member, client) else 0
    else:
        account = view.commodity.account(member, tm, client)
        own = 0 if account is None else int(account.margins[0])
    return view.utilisation(view.members[member]).margin, own


@pytest.mark.parametrize("seed", range(3))
def test_a_check_foretells_what_the_engine_does_and_changes_nothing(seed):
    draw, house, codes, signs = random.Random(seed), House(shards=2), Counter(), Counter()
    events = house.feed([orjson.dumps({"ts": NOW} | message) for message in market()])
    for number in range(500):
        assert not [each for each in events if isinstance(each, (Held, Rejected))]
        if number == 250:
            house.send(
                {"type": "day_end", "segment": "commodity", "date": "2024-09-02", "ts": "2024-09-02T23:40:00"}
            )
            house.send({"type": "clock", "ts": "2024-09-03T10:00:00"})
        if draw.random() < 0.2:
            house.send(any_change(draw, number))
        order, trade = any_order(draw, house)
        digests = [engine.digest() for engine in house.engines] if number % 50 == 0 else None
        found, before = check(house.engines, read_order(order)), margins(house, order)
        assert digests is None or digests == [engine.digest() for engine in house.engines]

        events = house.send(trade | {"id": f"T{number}"})
        added = [Decimal(after - was) / 100 for was, after in zip(before, margins(house, order), strict=True)]
        assert [Decimal(found.margin_added), Decimal(found.account_margin_added)] == added, order
        crossed = any(isinstance(each, (Breach, Suspend)) for each in events)
        assert not (found.allowed and crossed), order
        if found.code in ("margin", "tm_limit") and found.mode != "suspended" and order["member"] != "BANK":
            assert crossed, order
        codes[found.code] += 1
        signs[added[0].compare(0), added[1].compare(0)] += 1
    assert codes.keys() >= {"ok", "reduces", "suspended", "tm_limit"}
    assert signs.keys() >= {(1, 1), (-1, -1), (0, 1), (0, -1)}
