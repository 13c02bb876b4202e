"""Books, cancels and amends security trades. Levels are left to the caller."""

from datetime import date

from msgspec.structs import replace

from risk.members.held import awaits_trade, trade_identity, trade_key
from risk.members.house import Arrival, House
from risk.members.repeats import conflict
from risk.securities.accounts import Account, Accounts
from risk.securities.book import Deal, price_units
from risk.securities.terms import Terms
from schemas.errors import Refused
from schemas.messages import SecurityTrade, TradeAmend, TradeCancel, TradeCorrection
from schemas.money import paise


class Trading:
    def __init__(self, house: House, terms: Terms, accounts: dict[str, Accounts]) -> None:
        self._house, self._terms, self._accounts = house, terms, accounts

    def trade(self, message: SecurityTrade, arrival: Arrival) -> bool:
        """False if there is nothing to review."""
        house, day = self._house, arrival.day
        if message.settlement_date < day and not house.is_first_edition:
            detail = f"{message.settlement_date} is before the trade was made, on {day}"
            raise Refused("invalid", f"settlement_date: {detail}")
        accounts = self._accounts[house.member(message.member, "securities").name]
        seen = accounts.portfolio.seen
        if not arrival.was_held:
            seen.refuse_if_old(day, house.previous_business_day("securities"))
        maturity = house.security(message.security).maturity
        identity, key = trade_identity(message), trade_key(message, day)
        content = f"{message.face_value} {message.price} {message.settlement_date}"
        face_value = paise(message.face_value) * (1 if message.side == "buy" else -1)
        deal = Deal(message.security, message.settlement_date, face_value, price_units(message.price), day)
        if _as_amended(identity, deal) in seen.contents.get(day, ()):
            return False
        try:
            if seen.is_repeat(day, identity, content):
                return False
        except Refused:
            raise conflict(message.id, day) from None
        if message.settlement_date > maturity and not house.is_first_edition:
            detail = f"{message.settlement_date} is after {message.security} matures, on {maturity}"
            raise Refused("invalid", f"settlement_date: {detail}")
        seen.remember(day, identity, content)
        if house.is_first_edition and house.held.release(key):  # Its cancel came first.
            return False
        if house.is_first_edition or not self._terms.has_settled(deal):
            self._book(accounts, accounts.open(message.client), key, deal)
        if key in house.held.state:
            house.apply_waiting_corrections(key, arrival.stamp)
        return True

    def cancel(self, message: TradeCancel, arrival: Arrival) -> bool:
        """False if the trade was no longer outstanding."""
        accounts, account, key = self._find(message, arrival)
        if account is not None:
            accounts.put(account, key, None)
        return account is not None

    def amend(self, message: TradeAmend, arrival: Arrival) -> None:
        moved, new = message.in_new_account, message.new
        if moved.tm and not message.tm:
            raise Refused("invalid", "new.tm: the securities segment has no trading members")
        accounts, account, key = self._find(message, arrival)
        if account is None:
            raise Refused("invalid", f"id: trade {message.id} has been cancelled or has settled")
        deal, seen = replace(account.state.deals[key]), accounts.portfolio.seen
        new_key, identity = trade_key(moved, deal.traded_on), trade_identity(moved)
        if new_key != key and (other := accounts.find(moved.client)) and new_key in other.state.deals:
            raise Refused("conflict", f"new: that account has its own trade {message.id} of {deal.traded_on}")
        if new.face_value is not None:
            deal.face_value = paise(new.face_value) * (1 if message.side == "buy" else -1)
        if new.price is not None:
            deal.price = price_units(new.price)
        seen.remember(deal.traded_on, _as_amended(identity, deal), "")
        if new_key != key:
            known = seen.contents[deal.traded_on]
            known.setdefault(identity, known.get(trade_identity(message), ""))
            accounts.put(account, key, None)
            # It keeps its place, and so is matched in the turn that it would have had in that book.
            account = accounts.open(moved.client)
        accounts.put(account, new_key, deal)

    def _book(self, accounts: Accounts, account: Account, key: str, deal: Deal) -> None:
        if not self._house.is_first_edition:
            give_place(accounts, deal)
        accounts.put(account, key, deal)

    def _find(self, message: TradeCorrection, arrival: Arrival) -> tuple[Accounts, Account | None, str]:
        """For a trade that has come. There is no account if it is outstanding no more."""
        house, day = self._house, message.trade_date or arrival.day
        accounts = self._accounts[house.member(message.member, "securities").name]
        if house.is_first_edition and (message.tm or message.client):
            field = "tm" if message.tm else "client"
            raise Refused("invalid", f"{field}: a security trade has only a member")
        if message.tm:
            raise Refused("invalid", "tm: the securities segment has no trading members")
        house.security(message.instrument)
        account, key = accounts.find(message.client), trade_key(message, day)
        if account is not None and key in account.state.deals:
            return accounts, account, key
        self._await_if_unseen(accounts, message, day, arrival)
        return accounts, None, key

    def _await_if_unseen(
        self, accounts: Accounts, message: TradeCorrection, day: date, arrival: Arrival
    ) -> None:
        seen = accounts.portfolio.seen
        if trade_identity(message) not in seen.contents.get(day, ()):
            if not arrival.was_held:
                seen.refuse_if_old(day, self._house.previous_business_day("securities"))
            raise awaits_trade(message, day)


def give_place(accounts: Accounts, deal: Deal) -> None:
    accounts.portfolio.deals_booked += 1
    deal.place = accounts.portfolio.deals_booked


def _as_amended(identity: str, deal: Deal) -> str:
    """Remembered beside the original, so that either is a repeat when it is delivered again."""
    return f"{identity} {deal.face_value} {deal.price} {deal.settlement_date}"
