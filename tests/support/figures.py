"""The circulars' figures, typed from their text and not from the rulebook, and exact money."""

from fractions import Fraction
from math import floor

LAKH, CRORE = 10**5, 10**7

# Annexure 1.
THRESHOLDS = {
    "ALUMINIUM": (29800, "MT"),
    "COPPER": (17252400, "KGS"),
    "CRUDEOIL": (1211300, "BBL"),
    "GOLD": (25300, "KGS"),
    "KAPAS": (3000, "MT"),
    "LEAD": (4800, "MT"),
    "MENTHAOIL": (474900, "KGS"),
    "NATURALGAS": (48804700, "mmBtu"),
    "NICKEL": (17800, "KGS"),
    "SILVER": (1072600, "KGS"),
    "ZINC": (21700, "MT"),
}
ANNEXURES = {
    "2A": ["ALUMINIUM", "COPPER", "COTTONCNDY", "GOLD", "KAPAS", "LEAD", "NATURALGAS", "SILVER", "ZINC"],
    "2B": ["CRUDEOIL", "NICKEL"],
    "3": ["MENTHAOIL"],
}
AGRICULTURAL = ("COTTONCNDY", "KAPAS", "MENTHAOIL")
# The rate from each share upwards, both in percent.
CLIENT_SLABS = {
    "2A": {5: "1.00", 10: "1.50", 15: "2.50", 20: "3.50", 25: "4.00"},
    "2B": {5: "1.50", 10: "2.50", 15: "4.00", 20: "5.50", 25: "6.00"},
    "3": {5: "2.00", 10: "3.00", 15: "5.00", 20: "7.00", 25: "10.00"},
}
MEMBER_SLABS = {10: "1.00", 15: "2.00", 20: "3.00", 25: "4.00", 30: "5.00"}


def exact(number):
    return Fraction(str(number))


def pct(number):
    return exact(number) / 100


def to_paisa(rupees):
    """Half up, for an amount that is not negative."""
    return Fraction(floor(rupees * 100 + Fraction(1, 2)), 100)


def text(rupees):
    """As events write an amount."""
    paise = int(to_paisa(abs(Fraction(rupees))) * 100)
    return f"{'-' if rupees < 0 else ''}{paise // 100}.{paise % 100:02d}"


def pick(events, *keys):
    return [tuple(event.get(key) for key in keys) for event in events]
