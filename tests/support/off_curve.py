"""A market in which one bond has closed dear against the curve, and another cheap."""

from decimal import Decimal

import msgspec

from tests.support.desk import House
from tests.support.market import CRORE, SETTLEMENT, Trading, securities

DEAR, CHEAP = "GS12", "GS20"


def off_curve_day(rules=""):
    listed = securities(scatter_bp=0)
    for each in listed:
        each.previous_close += {DEAR: Decimal("1.5"), CHEAP: Decimal("-1.5")}.get(each.security, 0)
    day = Trading(listed, rules)
    day.member(cash=10 * CRORE, segment="securities")
    return day


def house_of(day):
    return House([*map(msgspec.json.encode, day.securities.values()), *day.lines])


def buy_at_close(day, name, crores=100, **fields):
    terms = {"side": "buy", "price": str(day.securities[name].previous_close), "settlement_date": SETTLEMENT}
    identity = f"T{len(day.lines)}"
    return day.send(
        "security_trade",
        id=identity,
        member="CM1",
        security=name,
        face_value=crores * CRORE,
        **terms | fields,
    )
