"""Warnings of collateral that will soon count for nothing, or now does."""

from collections.abc import Iterable
from datetime import date, timedelta

from risk.collateral.deposits import Deposit
from risk.members.house import House
from risk.members.records import ClearingMember
from schemas.money import rupees


def warn_of_maturity(
    house: House, member: ClearingMember, tm: str | None, client: str | None, securities: Iterable[str]
) -> None:
    """Once when a pledge is about to mature, and once when it has."""
    holdings = member.account(tm, client).holdings
    if house.is_first_edition:
        return
    for name in sorted(holdings.face_values.keys() & securities):
        maturity, face_value = house.reference.listed(name).maturity, holdings.face_values[name]
        if not _is_near(house, member, maturity):
            holdings.warned.pop(name, None)
            continue
        if maturity <= house.today:
            code, what = "collateral_matured", f"matured on {maturity}, and counts for nothing"
        else:
            code, what = (
                "collateral_maturing",
                f"matures on {maturity}, and from 00:00 counts for nothing",
            )
        if holdings.warned.get(name) != what:
            holdings.warned[name] = what
            account = _named(member, tm, client)
            detail = f"{name}, of which {account} has pledged {rupees(face_value)} face value, {what}"
            house.warn(member.name, code, f"{detail}; put other collateral in its place")


def warn_of_expiry(
    house: House, member: ClearingMember, tm: str | None, client: str | None, deposit: Deposit
) -> None:
    """Once when a deposit is about to expire, and once when it has."""
    if deposit.expires is None:
        return
    lapses_on = deposit.expires + timedelta(days=1)
    if deposit.has_expired(house.today):
        code, what = "collateral_expired", "has expired, and counts for nothing"
    elif _is_near(house, member, lapses_on):
        code, what = "collateral_expiring", f"counts for nothing from 00:00 on {lapses_on}"
    else:
        return
    if deposit.warned != code:
        deposit.warned = code
        detail = f"{rupees(deposit.amount)} of {deposit.terms}, given by {_named(member, tm, client)}, {what}"
        house.warn(member.name, code, f"{detail}; put other collateral in its place")


def _is_near(house: House, member: ClearingMember, lapses_on: date) -> bool:
    days = house.rules.screening.maturity_warning_days
    return house.today >= house.reference.settlement_day(member.segment, lapses_on, -days)


def _named(member: ClearingMember, tm: str | None, client: str | None) -> str:
    return " / ".join(filter(None, (member.name, tm, client)))
