"""What one trade would do. It is added to a copy of its own group, and the books are only read."""

from dataclasses import replace

from risk.members.house import House
from risk.members.records import ClearingMember
from risk.members.rehearsed import Move, Rehearsed
from risk.securities.accounts import Accounts
from risk.securities.book import Deal, price_units
from risk.securities.segment import SecuritiesSegment
from risk.securities.state import Portfolio
from risk.securities.terms import Terms
from schemas.errors import Refused
from schemas.messages import SecurityTrade
from schemas.money import paise


def rehearse(
    house: House, segment: SecuritiesSegment, member: ClearingMember, trade: SecurityTrade
) -> Rehearsed:
    """For a listed security. Raises Refused for a trade that cannot settle on its date."""
    terms, day = Terms(house, segment.state), trade.settlement_date
    face_value = paise(trade.face_value) * (1 if trade.side == "buy" else -1)
    deal = Deal(trade.security, day, face_value, price_units(trade.price), house.today)
    deal.place = segment.accounts[member.name].portfolio.deals_booked + 1
    if day < house.today or terms.has_settled(deal):
        raise Refused("invalid", f"settlement_date: {day} is over")
    if day > (maturity := house.security(trade.security).maturity):
        raise Refused("invalid", f"settlement_date: {day} is after {trade.security} matures, on {maturity}")

    # Its totals start at nothing, and so end as what the trade adds.
    added = Accounts(Portfolio(), terms)
    account = segment.accounts[member.name].find(trade.client) or added.open(trade.client)
    book = terms.book_of([deal])
    [key], held = book.groups, 0
    if group := account.book.groups.get(key):
        held, book.groups[key] = group.face_value, group.copy()
        book.initial = 0
        book.add(deal)
    book.initial += account.book.initial
    added.remargin(replace(account, book=book, components=dict(account.components)))

    before = segment.utilisation(member)
    after = replace(before, margin=before.margin + added.margin)
    return Rehearsed(held, sum(added.components.values()), [Move(None, before, after)])
