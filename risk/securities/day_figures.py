"""Copies of the securities books' figures for one date. It only reads."""

from datetime import date

from risk.collateral.ledger import Ledger
from risk.members.day_figures import AccountName, Margined, Obligation
from risk.members.house import House
from risk.securities.peaks import Peak
from risk.securities.segment import SecuritiesSegment
from risk.securities.views import BookView


def margins(
    house: House, ledger: Ledger, segment: SecuritiesSegment, day: date
) -> dict[AccountName, Margined]:
    found: dict[AccountName, Margined] = {}
    for member in house.members_of("securities"):
        noted = segment.state.peaks.get(day, {}).get(member.name, {})
        for account in segment.accounts[member.name]:
            peak = noted.get(account.client or "", Peak())
            if account.margin or peak.margin:
                collateral = sum(ledger.worth(member, None, account.client))
                figures = Margined(account.margin, collateral, peak.margin, peak.short_allocation)
                found[member.name, None, account.client] = figures
    return found


def obligations(house: House, segment: SecuritiesSegment, day: date) -> dict[AccountName, Obligation]:
    """The MTM margin that the date's close has set or, before it, would set. A gain is not paid out."""
    is_closed, gains_offset = (
        house.closing("securities").day >= day,
        house.rules.intraday_mtm.gains_offset_losses,
    )
    found: dict[AccountName, Obligation] = {}
    for member, accounts in segment.accounts.items():
        for account in accounts:
            trade_dates = [deal.traded_on for deal in account.state.deals.values()]
            if trade_dates and min(trade_dates) <= day:
                # A later date's trades and prices are in the book's profit, and cannot be taken out.
                has_moved_on = max(trade_dates) > day or (is_closed and bool(segment.state.prices))
                to_pay = account.components["mtm"] if is_closed else account.book.mtm_margin(gains_offset)
                profit = None if has_moved_on else BookView(account).profit
                found[member, None, account.client] = Obligation(profit, None, to_pay, 0)
    return found
