"""Balances, which replace what an account holds, and their order in time among its movements."""

from collections import Counter
from datetime import date
from typing import get_args

from msgspec import structs

from risk.collateral.deposits import Deposit, has_terms
from risk.collateral.holdings import Holdings, Moved, refuse_if_too_large
from risk.collateral.shelves import Shelves
from schemas.errors import Refused
from schemas.messages import Collateral, CollateralForm, Holding, form_of
from schemas.money import paise
from schemas.time import BEFORE_ALL


def move(
    holdings: Holdings, movement: Collateral, stamp: int, today: date, next_place: int, shelves: Shelves
) -> Moved:
    """Raises Refused, having changed nothing."""
    form = form_of(movement)
    if stamp < holdings.stated_at.get(form, BEFORE_ALL):
        raise Refused("invalid", "ts: is before the account's last balance, which is taken to include it")
    moved = holdings.move(movement, today, next_place, shelves)
    holdings.moved_at[form] = max(stamp, holdings.moved_at.get(form, BEFORE_ALL))
    return moved


def state(holdings: Holdings, message: Collateral, stamp: int, next_place: int) -> Moved:
    """Raises Refused, having changed nothing."""
    covered = [message.form] if message.form else get_args(CollateralForm)
    forms = [form for form in covered if stamp >= holdings.stated_at.get(form, BEFORE_ALL)]
    lines = [line for line in message.balance or () if form_of(line) in forms]
    cash = holdings.cash
    if "cash" in forms:
        cash = sum(paise(line.amount) for line in lines if line.amount and not has_terms(line))
    face_values = _face_values(lines) if "gsec" in forms else holdings.face_values
    deposits = _deposits(holdings, forms, lines, next_place)
    deposited = sum(each.amount for each in deposits.values())
    refuse_if_too_large("balance", max([cash + deposited, *face_values.values()]))
    places = tuple(sorted(deposits.keys() ^ holdings.deposits.keys()))
    is_changed = places or (cash, face_values) != (holdings.cash, holdings.face_values)
    if is_changed and any(stamp < holdings.moved_at.get(form, BEFORE_ALL) for form in forms):
        raise Refused(
            "invalid",
            "ts: the account has moved since, and this balance may not include that; "
            "send a later one, with the time at which it was true",
        )
    holdings.cash, holdings.face_values = cash, face_values
    holdings.deposits, holdings.deposited = deposits, deposited
    holdings.warned = {name: what for name, what in holdings.warned.items() if name in face_values}
    holdings.stated_at |= dict.fromkeys(forms, stamp)
    return Moved(places)


def _face_values(lines: list[Holding]) -> dict[str, int]:
    face_values: Counter[str] = Counter()
    for line in lines:
        if line.security and line.face_value:
            face_values[line.security] += paise(line.face_value)
    return dict(face_values)


def _deposits(holdings: Holdings, forms: list[str], lines: list[Holding], place: int) -> dict[int, Deposit]:
    """One that is unchanged keeps its place in the order of pledging, and is not warned of again."""
    stated = [Deposit.of(line) for line in lines if line.amount and has_terms(line)]
    unplaced, deposits = Counter(map(structs.astuple, stated)), {}
    for held_place, held in holdings.deposits.items():
        key = structs.astuple(structs.replace(held, warned=""))
        if held.form not in forms or unplaced[key] > 0:
            unplaced[key] -= 1
            deposits[held_place] = held
    for each in stated:
        if unplaced[key := structs.astuple(each)] > 0:
            unplaced[key] -= 1
            deposits[place] = each
            place += 1
    return deposits
