"""Instruments are named by their terms, so that every kind of file gives one the same name."""

from datetime import date
from decimal import Decimal

from schemas.messages import ContractKind

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def date_label(day: date) -> str:
    return f"{day.day:02}{MONTHS[day.month - 1]}{day.year}"


def contract_name(
    symbol: str, expiry: date, kind: ContractKind = "future", strike: Decimal | None = None
) -> str:
    """CRUDEOIL-18DEC2025, or CRUDEOIL-16DEC2025-5200-CE."""
    name = f"{symbol}-{date_label(expiry)}"
    if strike is None:
        return name
    return f"{name}-{strike.normalize():f}-{'CE' if kind == 'call' else 'PE'}"


def security_name(description: str, maturity: date) -> str:
    """For a security with no ISIN. The description alone will not do: "06.57 GS 2033" names two bonds."""
    return f"{description} ({date_label(maturity)})"
