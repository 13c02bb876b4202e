"""Collateral, re-pledges, utilisation and shortage, which both segments have."""

from fractions import Fraction

from risk.collateral.holdings import MILLIONTHS, Holdings
from risk.commodity.units import counted, money, plain
from risk.members.levels import Utilisation
from risk.queries.explain import clauses
from risk.queries.explain.model import LINES_MAX, Asked, Figure, Input, Line, exact_price, if_any, line
from risk.queries.standings import row_of
from risk.rulebook.clause import Clause

COVERS = {"limit": "Limit", "available": "Collateral after blocks", "collateral": "Collateral"}
_FORMS = {
    "cash": "Cash",
    "fdr": "Fixed deposit",
    "bg": "Bank guarantee",
    "gsec": "Government securities",
    "equity": "Shares",
    "fund": "Fund units",
    "bullion": "Bullion",
    "receipt": "Warehouse receipt",
}
HALF_IN_CASH = Clause(
    "SEBI/HO/MRD2_DCAP/CIR/2021/0598",
    "Other collateral counts only as far as cash equivalents match it: the account's own, then its trading "
    "member's spare cash, then its member's, in the order of pledging.",
)


def holdings_lines(asked: Asked) -> list[Line]:
    subject = asked.subject
    account = asked.member.accounts.get(subject.tm or "", {}).get(subject.client or "")
    holdings = account.holdings if account else Holdings()
    lines = if_any("Cash", holdings.cash) + _deposit_lines(asked, holdings)
    suspects = asked.view.securities.suspect_closes()
    for pledge in sorted(asked.view.pledges(holdings)):
        name, face_value = pledge.security, pledge.face_value
        security = asked.view.reference.listed(name)
        close = exact_price(Fraction(pledge.previous_close, MILLIONTHS))
        working = (
            f"{money(face_value)} face value × {close} ÷ 100, "
            f"less a haircut of {plain(security.haircut_pct)}%"
        )
        if not pledge.previous_close:
            working = f"{money(face_value)} face value matured on {security.maturity}, and counts for nothing"
        elif suspect := suspects.get(name):
            working += (
                f"; the lower of a suspect close of {suspect.close:.4f} "
                f"and the model price of {suspect.model_price:.4f}"
            )
        lines.append(line(name, pledge.value, working))
    not_counted = asked.view.worth(asked.member, subject.tm, subject.client).not_counted
    return lines + if_any("Not counted for want of cash", -not_counted, "no cash equivalent matches it")


def _deposit_lines(asked: Asked, holdings: Holdings) -> list[Line]:
    """In the order of pledging, with a long tail as one line."""
    deposits, today = list(holdings.deposits.items()), asked.view.today
    lines = []
    for place, deposit in deposits[:LINES_MAX]:
        working = money(deposit.amount)
        working += (
            f" less a haircut of {plain(deposit.haircut_pct)}%" if deposit.haircut_pct else ", no haircut"
        )
        if deposit.has_expired(today):
            working += f"; expired on {deposit.expires}, and counts for nothing"
        elif deposit.expires:
            working += f"; expires on {deposit.expires}"
        if not_counted := asked.view.not_counted_of(asked.member, place):
            working += f"; {money(not_counted)} of it finds no cash"
        lines.append(line(_FORMS[deposit.form], deposit.value(today), working))
    if rest := deposits[LINES_MAX:]:
        lines.append(line(counted(len(rest), "later deposit"), sum(each.value(today) for _, each in rest)))
    return lines


def cash_rule(asked: Asked) -> list[Input]:
    return asked.rules("levels", "half_in_cash")


def _reading(asked: Asked) -> Utilisation:
    return asked.view.utilisation(asked.member, asked.subject.tm)


def _cover(asked: Asked) -> str:
    """The figure that margin is watched against."""
    if asked.subject.tm is not None:
        return "limit"
    return "available" if asked.member.segment == "commodity" else "collateral"


def _utilisation_lines(asked: Asked) -> list[Line]:
    reading, cover = _reading(asked), _cover(asked)
    return [
        asked.part("Margin", reading.margin, "margin"),
        asked.part(COVERS[cover], reading.available, cover),
    ]


def _shortage_lines(asked: Asked) -> list[Line]:
    reading, cover = _reading(asked), _cover(asked)
    if reading.margin < reading.floor:
        return []
    return [
        asked.part("Margin", reading.margin, "margin"),
        asked.part(f"Less {COVERS[cover].lower()}", -reading.available, cover),
        *if_any("Room to spare is no shortage", max(reading.available - reading.margin, 0)),
    ]


def _free(asked: Asked) -> int:
    reading = _reading(asked)
    return max(reading.available - reading.margin, 0)


def _free_lines(asked: Asked) -> list[Line]:
    reading, cover = _reading(asked), _cover(asked)
    return [
        asked.part(COVERS[cover], reading.available, cover),
        asked.part("Less margin", -reading.margin, "margin"),
        *if_any("Nothing is free when margin is short", max(reading.margin - reading.available, 0)),
    ]


def _levels(asked: Asked) -> list[Input]:
    if asked.member.segment == "securities":
        return asked.rules("levels", "securities_alert_pct")
    is_blocked = asked.member.msba.blocked and asked.subject.tm is None
    inputs = asked.rules("levels", "commodity_alert_pct", "risk_reduction_on_pct", "risk_reduction_off_pct")
    return inputs + (asked.rules("msba", "suspend_at_pct") if is_blocked else [])


def utilisation(*cited: Clause) -> Figure:
    return Figure(
        "Utilisation",
        lambda asked: row_of(asked.view, asked.member, asked.subject.tm).utilisation_pct,
        _utilisation_lines,
        cited,
        _levels,
        "ratio",
    )


def shortage(*cited: Clause) -> Figure:
    return Figure("Shortage", lambda asked: _reading(asked).shortage, _shortage_lines, cited)


def free(title: str, *cited: Clause) -> Figure:
    return Figure(title, _free, _free_lines, cited)


COLLATERAL = Figure(
    "Collateral",
    lambda asked: asked.member.collateral,
    holdings_lines,
    [clauses.COLLATERAL, HALF_IN_CASH],
    cash_rule,
)
