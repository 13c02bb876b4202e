"""The prices and settlement dates by which every book is valued."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache

from risk.collateral.holdings import Pledge
from risk.members.house import House
from risk.securities.book import Book, Deal, price_units
from risk.securities.state import SecuritiesState
from schemas.money import percent_of


class Terms:
    def __init__(self, house: House, state: SecuritiesState) -> None:
        self._house, self._state = house, state
        self._price_of = cache(self._find_price)
        self.repricings = 0

    def set_prices(self, prices: dict[str, Decimal]) -> None:
        self._state.prices = prices
        self.forget_prices()
        self.repricings += 1

    def forget_prices(self) -> None:
        self._price_of.cache_clear()

    def has_settled(self, deal: Deal) -> bool:
        return self._settles_on(deal.settlement_date) <= self._house.closing("securities").day

    def volatility_margin(self, initial: int) -> int:
        return percent_of(initial, self._state.volatility_pct)

    def book_of(self, deals: Iterable[Deal]) -> Book:
        book = Book(self._house.reference.listed, self._price_of, self._settles_on)
        for deal in deals:
            book.add(deal)
        return book

    def book_at_close(self, deals: Iterable[Deal]) -> Book:
        """Of those that the last day's end marked, at its closes."""
        book = Book(self._house.reference.listed, self._close_of, self._settles_on)
        for deal in deals:
            if deal.was_marked:
                book.add(deal)
        return book

    def mtm_margin(self, book: Book) -> int:
        return book.mtm_margin(self._house.rules.intraday_mtm.gains_offset_losses)

    @property
    def knows_spreads(self) -> bool:
        return self._state.with_spread is not None or not self._state.prices

    def price_with_spread(self, security: str) -> int | None:
        price = (self._state.with_spread or {}).get(security)
        return self._price_of(security) if price is None else price_units(price)

    def price_of_pledge(self, pledge: Pledge, with_spread: bool = False) -> int:
        """An intraday price may rest on a suspect close, so its gain must not offset another's loss."""
        price_of = self.price_with_spread if with_spread else self._price_of
        price = price_of(pledge.security) or pledge.previous_close
        is_suspect = pledge.security in self._house.reference.state.suspect_closes
        return min(price, pledge.previous_close) if is_suspect else price

    def _find_price(self, security: str) -> int | None:
        price = self._state.prices.get(security) or self._house.reference.listed(security).previous_close
        return None if price is None else price_units(price)

    def _close_of(self, security: str) -> int | None:
        close = self._state.closes.get(security, self._house.reference.listed(security).previous_close)
        return None if close is None else price_units(close)

    def _settles_on(self, agreed: date) -> date:
        reference = self._house.reference
        if reference.is_settlement_day("securities", agreed) or reference.is_first_edition:
            return agreed
        return reference.settlement_day("securities", agreed, 1)
