"""What the words of a collateral table say: a form, a direction, or the part that a column plays."""

import re
from itertools import product
from typing import Literal, NamedTuple

from marginwatch.importers.headings import words

Role = Literal["debit", "opening", "haircut", "net", "balance", "total", "plain"]

# The longer phrases come first, so that "government securities" is not read as "securities".
_FORMS = [
    (form, re.compile(rf"\b({phrases})\b"))
    for form, phrases in (
        ("gsec", r"g ?secs?|(government|govt) (securit(y|ies)|bonds?)|(t|treasury) ?bills?|sdls?"),
        ("fdr", r"(bank )?((fixed|term) deposits?|fd)( receipts?)?|(bank )?f ?d ?rs?|fds"),
        ("bg", r"(bank )?guarantees?|b ?gs?"),
        ("fund", r"(mutual funds?|mfs?|etfs?)( units?)?|fund units?|^fund$"),
        ("receipt", r"(warehouse|vault) receipts?|e?n?wrs?|whr"),
        ("bullion", r"bullion|(gold|silver)( bars?)?"),
        ("equity", r"non ?cash|(equity )?shares?|equit(y|ies)|stocks?|securities"),
        ("cash", r"cash( equivalents?)?|funds|neft|rtgs|imps|cheque|(bank|fund) transfer"),
    )
]
_ROLES: list[tuple[Role, re.Pattern[str]]] = [
    (
        "debit",
        re.compile(r"\b(dr|debits|withdraw(als?|n)|release[ds]?|pay ?outs?|out|refunds?|unpledged?)\b"),
    ),
    ("opening", re.compile(r"\b(opening|previous|prev)\b")),
    ("net", re.compile(r"\b((after|post|net|less) hair ?cut|net|eligible|effective)\b")),
    ("plain", re.compile(r"\b(before|pre) hair ?cut\b")),
    ("haircut", re.compile(r"\bhair ?cut (amount|value)\b")),
    ("balance", re.compile(r"\b(closing|running|outstanding|balances?|bal)\b")),
    ("total", re.compile(r"\b(grand )?total\b")),
]
_OF_AMOUNTS = re.compile(
    r"amount|value|collaterals?|deposit(s|ed)?|cr|credits|(re)?pledged?|additions?|added|pay|payin|receipts"
    r"|received|holdings?|held"
)
_BESIDE_AMOUNTS = re.compile(r"gross|market|current|margin|approved|ledger|component|re|and")
_WITHDRAWAL = re.compile(r"withdr\w*|(release|unpledge|depledge)d?|(debit|return|refund)(ed)?|dr|w|(pay)?out")
_DEPOSIT = re.compile(
    r"(deposit|credit|add)(s|ed)?|addition|(re)?pledged?|cr?|(pay)?in|receipt|received|top|up"
)
_NEUTRAL = re.compile(r"collateral|margin|security|bank|fixed|of|by|to|fresh|new|partial|approved|pledged")
# The commonest headings of amounts, by which a table is known for collateral.
SPELLINGS = " ".join(
    "".join(parts)
    for parts in product(
        ("", "total", "net", "closing", "gross", "market"),
        "collateral deposit deposits cash fdr fd fixeddeposit bg bankguarantee shares equity securities "  # noqa: SIM905
        "repledge pledge pledged holding balance credit debit withdrawal value".split(),
        ("", "amount", "amt", "value", "balance", "deposit", "deposited", "collateral", "afterhaircut"),
    )
)


class Heading(NamedTuple):
    role: Role
    form: str | None


class Said(NamedTuple):
    """What a cell says. A word that is not known may turn the sense about, as in "deposit reversal"."""

    forms: set[str]
    sign: int
    unknown: list[str]


def _without_forms(text: str) -> tuple[set[str], str]:
    forms = set()
    for form, pattern in _FORMS:
        text, count = pattern.subn(" ", text)
        if count:
            forms.add(form)
    return forms, text


def amount_heading(label: str) -> Heading | None:
    """None unless every word is one that a column of collateral's amounts may have."""
    forms, text = _without_forms(words(label))
    roles: list[Role] = []
    for role, pattern in _ROLES:
        text, count = pattern.subn(" ", text)
        roles += [role] * count
    rest = [word for word in text.split() if not _BESIDE_AMOUNTS.fullmatch(word)]
    if "%" in label or len(forms) > 1 or not (forms or roles or rest):
        return None
    if not all(map(_OF_AMOUNTS.fullmatch, rest)):
        return None
    return Heading(roles[0] if roles else "plain", next(iter(forms), None))


def said_by(cell: str) -> Said:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()
    joined = re.sub(r"\b(un|de|re|pay)[\W_]+", r"\1", spaced)
    forms, text = _without_forms(" ".join(re.findall(r"[^\W_]+", joined)))
    rest = [word for word in text.split() if not _NEUTRAL.fullmatch(word)]
    is_out = any(map(_WITHDRAWAL.fullmatch, rest))
    unknown = [word for word in rest if not (_WITHDRAWAL.fullmatch(word) or _DEPOSIT.fullmatch(word))]
    return Said(forms, -1 if is_out else int(len(rest) > len(unknown)), unknown)
