"""The vocabulary of headings that all of a user's own tables share. A heading is known by its words."""

import re
from functools import lru_cache
from typing import NamedTuple

_LENGTH_MAX = 120
_SYNONYMS = {
    word: usual
    for usual, others in {
        "no": "number num nbr nos",
        "code": "cd",
        "id": "identifier idr",
        "account": "ac acc acct accnt",
        "client": "clnt cli clt cl constituent customer cust party investor",
        "member": "mem memb mbr mmb",
        "clearing": "clr clg",
        "trading": "trdg",
        "trade": "trd traded deal trades",
        "exchange": "exch exchg exg xchg",
        "transaction": "txn trn tran trans trxn",
        "reference": "ref",
        "order": "ord",
        "fill": "execution exec executed",
        "quantity": "qty qnty quantities",
        "lots": "lot",
        "amount": "amt",
        "value": "val",
        "price": "prc px",
        "average": "avg",
        "date": "dt dated",
        "expiry": "exp expiration expires",
        "strike": "strk stk",
        "symbol": "sym symb ticker",
        "scrip": "script",
        "indicator": "ind flag",
        "description": "desc descr",
        "dr": "debit",
        "cr": "credit",
        "broker": "brkr",
    }.items()
    for word in others.split()
}
_FILLER = re.compile(r"of|the|in|rs|inr|rupees|crores?|lakhs?|lacs?|millions?|mn|thousands?|000s?|ist")
_CODE = "( (code|id|no))*"
_TRADING_MEMBER = "(tm|trading member|broker|trading member tm|tm trading member)"
_CLEARING_MEMBER = "(p?cm|clearing member|clearing member cm|cm clearing member)"
_CLIENT = "(client|ucc|client ucc|ucc client|unique client|end client)"
# For each field, its headings from the best to the worst: a code is better than a name.
_FIELDS = {
    "member": (
        f"{_CLEARING_MEMBER}{_CODE}",
        f"member{_CODE}",
        f"({_CLEARING_MEMBER}|member) name|name member",
    ),
    "tm": (f"{_TRADING_MEMBER}{_CODE}", f"{_TRADING_MEMBER} name|name {_TRADING_MEMBER}"),
    "client": (
        f"{_CLIENT}{_CODE}",
        f"((client|trading) )?account{_CODE}",
        "(client|account|account holder) name|name client",
    ),
    "status": (
        "((trade|transaction|approval|deposit|request|current|fill|entry"
        "|record) )?status|(trade|approval) state",
    ),
    "side": (
        "((trade|order) )?(side|buy (or )?sell|sell buy|b s|bs|bought sold"
        "|purchase sale)( (indicator|type|code))?",
    ),
    "direction": (
        "(dr (or )?cr|cr (or )?dr|drcr|crdr|d c|c d|in out|deposit (or )?withdrawal"
        "|add release)( (indicator|type))?",
        "direction|movement( type)?",
    ),
    "exchange": ("(exchange|venue)( (code|id|name|segment))?",),
    "id": (
        "(exchange )?fill (id|no|reference)( no)?|(exchange|mcx|unique) trade( (id|no|reference|code))+",
        "trade( (id|no|reference|code))+",
        "(transaction|deposit|collateral|voucher|entry|exchange|unique)( (id|no|reference))+|id|voucher",
        "((our|internal) )?reference( (id|no))?|(receipt|document|doc|utr)( (id|no))+|utr",
    ),
    "date": (
        "((trade|trading|transaction|business|fill|position|effective|price) )?date"
        "|date (trade|transaction)|(balance )?as (on|at)( date)?|as|as date|effective from|w e f|wef",
        "(deposit|entry|posting|voucher|report|value) date|date deposit",
    ),
    "time": (
        "((trade|transaction|fill|exchange|effective|price) )?(date (and )?)?(time|timestamp"
        "|time stamp|datetime)"
        "|time (trade|fill)",
        "(entry|update|updated|last update|modified) time",
    ),
    "contract": (
        f"contract{_CODE}|trading ?symbol",
        "contract (name|symbol)",
        "contract (description|descriptor|details)",
    ),
    "symbol": (f"(symbol|scrip){_CODE}", "(commodity|underlying)( (symbol|code|name))?|(symbol|scrip) name"),
    "expiry": ("(contract )?expiry( date)?|date expiry",),
    "strike": ("(option )?strike( (price|rate))?",),
    "option_type": ("(option|opt) type|ce pe|call put|put call",),
    "lots": (
        "((no|trade|fill|filled) )?lots( trade)?|((trade|fill) )?(quantity|volume) lots"
        "|lots quantity|no contracts",
    ),
    "quantity": ("((trade|fill|filled) )?quantity( trade)?",),
    "price": ("((trade|fill) )?(price|rate)( per unit)?", "(market|average|average trade) (price|rate)"),
    "amount": ("(transaction )?amount",),
}
_PATTERNS = [
    (name, rank, re.compile(each)) for name, ranked in _FIELDS.items() for rank, each in enumerate(ranked)
]
# These describe a row or say who handled it, whatever other words come with them.
_DESCRIPTIVE = re.compile(
    r"\b(remarks?|notes?|comments?|narration|address|city|pin|pincode|phone|mobile|tel|telephone|fax|e ?mail"
    r"|contact|pan|gstin|ifsc|micr|branch|region|zone|dealer|user|terminal|ctcl|maker|checker"
    r"|by|rm|manager)\b"
    r"|^(((sr|s|sl|serial|row|line|seq|item) ?)?no|serial|sr|sl|sn|row|index|day|weekday"
    r"|unnamed \d+|location|state"
    r"|(issuing )?bank( name)?|issuer|particulars|description|purpose|reason|(cheque|chq|utr"
    r"|fdr?|bg|receipt) no"
    r"|(exchange )?order (id|no|reference|time|date|date time|type)|(created|updated"
    r"|printed) (on|at)|(\w+ )*name)$"
)
# With one of these, even a descriptive heading may be about a figure, as "Amount released by bank" is.
_OF_A_FIGURE = re.compile(
    r"\b(amount|value|quantity|lots|price|limit|balance|status|margin|cancel\w*|reject\w*|revers\w*|dr|cr)\b"
)

# Beside a contract's lots and price, these follow from them or are no part of margin.
_WORKED_OUT = re.compile(
    r"\b(brokerage|commission|[cis]?gst|[cs]tt|stamp|tax(es)?|fees?|charges?|levies|turnover|mtm|m2m|p l|pnl"
    r"|profit|notional|consideration)\b|^((trade|net|gross|total|contract|buy|sell|market) )*(value|amount)$"
)


class Meaning(NamedTuple):
    field: str
    rank: int  # of two columns for one field, the lower is taken


@lru_cache(maxsize=4096)
def words(label: str) -> str:
    """In lower case with spaces between them, abbreviations spelt out, and units of money left out."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", label[:_LENGTH_MAX]).lower()
    text = re.sub(r"\ba/c\b", "account", text).replace("#", " no ")
    text = re.sub(r"\b([ct])\.m\b", r"\1m", re.sub(r"\bin\W+out\b", "direction", text))
    text = re.sub(r"\((dd|yy|hh)[^)]*\)|'s\b|(\b(rs|in)\b|[₹(])\W*cr\b", " ", text)
    text = re.sub(r"(?<=[a-z]{2})(code|name|qty|date|price)\b(?<!update)", r" \1", text)
    return " ".join(
        _SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", text) if not _FILLER.fullmatch(word)
    )


@lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning | None:
    text = words(label)
    return next((Meaning(name, rank) for name, rank, each in _PATTERNS if each.fullmatch(text)), None)


def is_descriptive(label: str) -> bool:
    """Whether a column so headed could change no figure in any kind of table."""
    text = words(label)
    return _DESCRIPTIVE.search(text) is not None and _OF_A_FIGURE.search(text) is None


def is_worked_out(label: str) -> bool:
    return _WORKED_OUT.search(words(label)) is not None
