"""The engine's whole numbers, as people read them."""

from decimal import Decimal

from risk.commodity.kernel.rows import PRICE_SCALE, RATE_SCALE, UNIT_SCALE
from schemas.money import indian_rupees, rupees


def money(amount_paise: int) -> str:
    return indian_rupees(rupees(int(amount_paise)))


def plain(number: Decimal) -> str:
    return f"{number.normalize():f}"


def price_text(price: int) -> str:
    """Two decimals, or the three or four that it has."""
    text = f"{Decimal(int(price)) / PRICE_SCALE:.4f}"
    return text[:-2] + text[-2:].rstrip("0")


def price_money(price: int) -> str:
    return indian_rupees(price_text(price))


def rate_text(rate: int) -> str:
    return f"{plain(Decimal(int(rate)) * 100 / RATE_SCALE)}%"


def units_text(units: int) -> str:
    return plain(Decimal(int(units)) / UNIT_SCALE)


def counted(count: int, noun: str) -> str:
    return f"{indian_rupees(str(count)).replace('₹', '')} {noun}{'' if abs(count) == 1 else 's'}"
