"""The clauses that explanations cite, in marginwatch's words. Their figures come from the rulebook."""

from risk.rulebook.clause import CRUDE_CIRCULAR, NO_CIRCULAR, Clause

_BLOCKING = "MCCIL, Annexure 2"
_MSBA = "MCXCCL/RISK/188/2024"
_CONCENTRATION = "MCXCCL, Revision in Threshold Limits for Concentration Margin"
_MTM = "CCIL RMD/SS/15/53"

NO_SPREAD = Clause(f"{CRUDE_CIRCULAR}, C", "Crude gets no calendar spread benefit; other commodities do.")
VOLATILITY_SCAN = Clause(
    f"{CRUDE_CIRCULAR}, D", "Crude options are scanned over a wider range of volatility."
)
SCAN = Clause(
    f"{NO_CIRCULAR}; SPAN's usual method",
    "An account's options and futures in one commodity pay the worst loss in 16 scenarios, at least the "
    "short option minimum, less the options' net value.",
)
ARRAYS = Clause(
    f"{NO_CIRCULAR}; SPAN's usual method",
    "Where the exchange's file has an array for every contract of a book, the book pays the worst of its 16 "
    "scenarios and the spread charge, at least the short option minimum, less the options' net value.",
)
PREMIUM = Clause(
    f"{NO_CIRCULAR}; unverified", "Net premium bought in a commodity is blocked until it is settled."
)

MEMBER_MARGIN = Clause(
    f"{_BLOCKING}, 2", "A member's whole margin is watched against its own collateral, in real time."
)
CLIENT_BLOCKING = Clause(
    f"{_BLOCKING}, 3", "A client's margin is blocked from its own re-pledge first; only the excess passes up."
)
BEFORE_REPLEDGE = Clause(
    f"{_BLOCKING}, 3 and 4",
    "This is over all the member's accounts, before their re-pledges cover any of it.",
)
TM_BLOCKING = Clause(f"{_BLOCKING}, 4", "A trading member's re-pledge covers its own book and its clients.")
TM_LIMIT = Clause(f"{_BLOCKING}, 5", "A trading member's margin is watched against the limit its member set.")
COLLATERAL = Clause(
    NO_CIRCULAR,
    "Collateral is cash, deposits until they expire, and securities at their previous close, less haircuts.",
)
MTM_LOSS = Clause(
    NO_CIRCULAR,
    "Losses since the previous close or the trade are watched apart from margin, against a share of the "
    "member's collateral. One account's gain offsets no other's loss.",
)

MSBA_SUM = Clause(
    f"{_MSBA}, I and III",
    "After repeated large shortages, their sum is blocked: each day's highest, at the moment of crossing.",
)
MSBA_BLOCKED = Clause(f"{_MSBA}, II", "What is blocked gives no margin benefit.")
MSBA_NOTICE = Clause(f"{_MSBA}, IV and V", "The block follows the notice by clear settlement days.")
MSBA_SUSPENDS = Clause(f"{_MSBA}, VI", "With a block in place, a member is suspended at a lower utilisation.")
MSBA_RETAINED = Clause(f"{_MSBA}, VII", "After its time a block is released, less what is then required.")
CONCENTRATION_SLABS = Clause(
    f"{_CONCENTRATION}, 2, 3 and 4.vi",
    "Clients and members pay by their share of the exchange's open interest, and the two amounts add.",
)
CONCENTRATION_BLOCKED = Clause(
    f"{_CONCENTRATION}, 4.i", "It is worked out at the day's end, and blocked from collateral until the next."
)

SECURITIES_INITIAL = Clause(
    "CCIL's public pages",
    "For each security and settlement date: the margin factor on the unmatched consideration, accrued "
    "interest included, plus any net loss on the matched trades.",
)
MTM_PRICES = Clause(f"{_MTM}, 2(a) and (b)", "Trades are valued at today's traded or model prices.")
SPREADS = Clause(
    NO_CIRCULAR,
    "A bond may lie off the curve for weeks, and its plain model price shows that as a gain or loss. This is "
    "what is payable less what would be with each bond's spread carried. If negative, more would be payable.",
)
DEPLETION = Clause(f"{_MTM}, 2(c)", "Depletion is the MTM margin now, less that already collected.")
CHARGE = Clause(f"{_MTM}, 2(d)", "Collateral worth the margin is charged, and any fall in its value counts.")
NET_LOSS = Clause(f"{_MTM}, 2(e)", "The net loss is the depletion on trades plus the loss on collateral.")
THRESHOLD = Clause(
    f"{_MTM}, 2(f) and (g)",
    "All of the loss is payable once it exceeds a share of the haircut, initial and volatility margin.",
)
COLLECTION = Clause(f"{_MTM}, 2(j)", "A call joins the member's margin when it falls due.")
RELEASE = Clause(f"{_MTM}, 2(k)", "What a later assessment finds to be in excess is released.")


def is_of_crude(clause: Clause) -> bool:
    return clause.source.startswith(CRUDE_CIRCULAR)
