"""The names under which statements give each component. All are squashed, as the importers' are."""

from itertools import product

from marginwatch.importers.accounts import ACCOUNT_HEADINGS

TOTAL = "total"
_STEMS = {
    "initial": "initial span im initialspan spaninitial init initl spn var",
    "elm": "elm extremeloss exposure expo exposureelm elmexposure xtrmloss",
    "additional": "additional addl addnl add adhoc additionaladhoc",
    "additional_long": "additionallong addllong",
    "additional_short": "additionalshort addlshort",
    "special": "special spl",
    "special_long": "speciallong spllong",
    "special_short": "specialshort splshort",
    "price_move": "pricemove pricemovement",
    "tender": "tender tenderperiod preexpiry tenderpreexpiry preexpirytender",
    "delivery": "delivery deliveryperiod dlvry",
    "premium": "premium netpremium netbuypremium buypremium optionpremium netoptionpremium prem",
    "volatility": "volatility vm",
    "mtm": "mtm m2m marktomarket",
    "intraday_mtm": "intradaymtm intradaym2m intradaymarktomarket",
    TOTAL: "total grandtotal gross ttl tot required requirement totalrequired totalrequirement",
}
_ENDINGS = list(
    map("".join, product(("", "margin", "margins", "mrgn"), ("", "amount", "amt", "required", "requirement")))
)


def _spellings(stems: str) -> list[str]:
    after = (stem + ending for stem in stems.split() for ending in _ENDINGS)
    return [*after, *(start + stem for start in ("margin", "total") for stem in stems.split())]


AMOUNT_FIELDS = {name: _spellings(stems) for name, stems in _STEMS.items()}
AMOUNT_FIELDS[TOTAL] += ["margin", "marginamount", "marginutilised", "marginused", "marginblocked"]
FIELD_OF = {spelling: name for name, spellings in AMOUNT_FIELDS.items() for spelling in spellings}

WIDE = ACCOUNT_HEADINGS | {name: " ".join(spellings) for name, spellings in AMOUNT_FIELDS.items()}
LONG = ACCOUNT_HEADINGS | {
    "component": "margincomponent margintype typeofmargin marginhead head marginname particulars type",
    "amount": "marginamount margin amt value marginrequired",
}
# These say what an account holds or has paid, and not what it is charged.
NOT_COMPARED = (
    "segment sgmt exchange currency clienttype accounttype category symbol commodity contract security isin "
    "expiry expirydate collateral totalcollateral owncollateral deposits margincollected marginavailable "
    "availablemargin shortfall marginshortfall excess excessshortfall utilisation utilization peakmargin"
)


def component_of(field: str) -> str:
    """The two sides of a component are added."""
    return field.removesuffix("_long").removesuffix("_short")
