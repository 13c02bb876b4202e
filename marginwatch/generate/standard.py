"""The standard day: the load that marginwatch's speed is stated for."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import chain

import msgspec
import numpy as np

from marginwatch.generate import banks
from marginwatch.generate.accounts import draw_accounts
from marginwatch.generate.draws import Integers, by_rank, covering, weighted
from marginwatch.generate.funding import draw_funding, draw_utilisations, estimate_margins, margin_rates
from marginwatch.generate.standard_contracts import draw_board
from marginwatch.generate.standard_securities import draw_securities
from schemas.errors import UserError
from schemas.messages import Message, NdsomTick, SecurityTrade
from schemas.time import IST_OFFSET, SECOND, format_instant, instant_of

DAY = date(2025, 12, 17)
MESSAGES_PER_SECOND = 10_000
_SETTLEMENT = DAY + timedelta(days=1)
_SETUP_TS = format_instant(instant_of(DAY, time(8, 30)))
# The session lies across noon, so that it takes in an intraday MTM assessment.
_MIDPOINT = instant_of(DAY, time(12))
_SESSION_SECONDS_MAX = 6 * 3600  # 09:00 to 15:00
_TICK_SHARE = 0.1
_OPTION_SHARE = 1 / 3
_SECURITIES_SHARE = 0.005
_MEMBERS_PER_BANK = 10
_TMS_PER_MEMBER = 3
# Of a client's trades: in its favourite symbol, in its second, and in any.
_LOYALTY = (0.75, 0.18, 0.07)
_OPEN_INTEREST_LOTS_PER_POPULARITY = 4_000
_TOP_UP_PROGRESS = 0.9
_CHUNK = 50_000


class StandardDay:
    """Iterate for every JSON line, without its line end: `setup`, then `session`.

    `messages` counts the session's trades and ticks. A few top-ups of collateral and limits come beside them.
    """

    def __init__(
        self,
        seed: int = 1,
        messages: int = 1_000_000,
        clients: int = 200_000,
        members: int = 200,
        futures_only: bool = False,
        rate: int = MESSAGES_PER_SECOND,
    ) -> None:
        if min(messages, clients, members) < 1:
            raise UserError("a standard day needs at least one message, client and member")
        if not 1 <= rate <= SECOND or messages > rate * _SESSION_SECONDS_MAX:
            raise UserError(f"at {rate:,} a second, {messages:,} messages do not fit in one session")
        self.messages, self._rate = messages, rate
        self._random = random = np.random.default_rng(seed)
        self._banks = 0 if futures_only else members // _MEMBERS_PER_BANK
        self._accounts = draw_accounts(random, members - self._banks, members * _TMS_PER_MEMBER, clients)
        self._board = draw_board(random, DAY, _SETUP_TS, with_options=not futures_only)
        self._is_tick = random.random(messages) < _TICK_SHARE
        in_securities = random.random(messages) < (_SECURITIES_SHARE if self._banks else 0)
        in_options = random.random(messages) < (0 if futures_only else _OPTION_SHARE)
        self._account = np.zeros(messages, np.int64)
        self._contract = np.zeros(messages, np.int64)
        self._lots = np.zeros(messages, np.int64)  # signed; for a tick, the open interest

        trades = np.flatnonzero(~self._is_tick & ~in_securities)
        self._draw_trades(trades, in_options[trades])
        self._draw_ticks(np.flatnonzero(self._is_tick), in_options[self._is_tick])
        columns = (self._account[trades], self._contract[trades], self._lots[trades])
        margins = estimate_margins(self._board.contracts, self._accounts, *columns)
        self._funding = draw_funding(random, self._accounts, margins)
        self._securities_setup: list[Message] = []
        self._securities_session: dict[int, Message] = {}
        if self._banks:
            self._draw_securities_segment(np.flatnonzero(in_securities))

    def __iter__(self) -> Iterator[bytes]:
        return chain(self.setup(), self.session())

    def setup(self) -> Iterator[bytes]:
        """Contracts, securities, rates, members, collateral and limits."""
        contracts = self._board.contracts
        parts = (contracts, margin_rates(contracts, _SETUP_TS), self._funding.opening(_SETUP_TS))
        return map(msgspec.json.encode, chain(*parts, self._securities_setup))

    def session(self) -> Iterator[bytes]:
        """Trades and ticks, `rate` to a second of market time."""
        accounts = list(self._accounts.json_fields())
        top_up_row = int(self.messages * _TOP_UP_PROGRESS)
        yield from self._lines(0, top_up_row, accounts)
        yield from map(msgspec.json.encode, self._funding.top_ups(self._stamps(np.array([top_up_row]))[0]))
        yield from self._lines(top_up_row, self.messages, accounts)

    def _draw_trades(self, rows: Integers, in_options: np.typing.NDArray[np.bool_]) -> None:
        random, board, accounts = self._random, self._board, self._accounts
        account = covering(random, accounts.activity, len(rows))
        own_book = account < accounts.own_books
        for options in np.unique(in_options).tolist():
            popularity = board.popularity * (board.is_option == options)
            by_symbol = np.bincount(board.symbol, popularity)
            among = np.flatnonzero(in_options == options)
            favourites = weighted(random, by_symbol, 2 * len(accounts)).reshape(2, -1)
            choice = weighted(random, _LOYALTY, len(among))
            symbol = favourites[choice % 2, account[among]]
            roaming = (choice == 2) | own_book[among]
            symbol[roaming] = weighted(random, by_symbol, int(roaming.sum()))
            for each in np.flatnonzero(by_symbol).tolist():
                chosen = rows[among[symbol == each]]
                self._contract[chosen] = weighted(random, popularity * (board.symbol == each), len(chosen))
        buying_share = np.where(own_book, 0.5, random.beta(2, 2, len(accounts))[account])
        lots = random.geometric(np.where(own_book, 0.25, 0.6))
        self._account[rows] = account
        self._lots[rows] = np.where(random.random(len(rows)) < buying_share, lots, -lots)

    def _draw_ticks(self, rows: Integers, in_options: np.typing.NDArray[np.bool_]) -> None:
        random, board = self._random, self._board
        for options in np.unique(in_options).tolist():
            chosen = rows[in_options == options]
            # Flatter than trades: a quiet contract is quoted more often than it is traded.
            weights = board.popularity**0.7 * (board.is_option == options)
            self._contract[chosen] = weighted(random, weights, len(chosen))
        usual = board.popularity[self._contract[rows]] * _OPEN_INTEREST_LOTS_PER_POPULARITY
        self._lots[rows] = np.ceil(usual * (1 + 0.05 * rows / self.messages))

    def _draw_securities_segment(self, rows: Integers) -> None:
        random = self._random
        board = draw_securities(random, _SETTLEMENT, _SETUP_TS)
        columns = (
            rows.tolist(),
            self._stamps(rows),
            weighted(random, board.popularity, len(rows)).tolist(),
            weighted(random, by_rank(self._banks), len(rows)).tolist(),
        )
        trades: list[SecurityTrade] = []
        for row, ts, security, bank in zip(*columns, strict=True):
            name, price = board.securities[security].security, board.price(security, row / self.messages)
            if self._is_tick[row]:
                face_value = Decimal(banks.MARKET_LOT * int(random.geometric(0.5)))
                tick = NdsomTick(ts=ts, id=f"N{row}", security=name, price=price, face_value=face_value)
                self._securities_session[row] = tick
            else:
                trades.append(banks.draw_trade(random, ts, row, bank, name, price, _SETTLEMENT))
                self._securities_session[row] = trades[-1]
        utilisations = draw_utilisations(random, self._banks)
        funding = banks.fund_banks(random, _SETUP_TS, utilisations, board.securities, trades)
        self._securities_setup = [*board.securities, *funding]

    def _stamps(self, rows: Integers) -> list[str]:
        instants = _MIDPOINT + (rows - self.messages // 2) * SECOND // self._rate
        texts = np.datetime_as_string((instants + IST_OFFSET).astype("datetime64[us]"))
        return [f"{text}+05:30" for text in texts.tolist()]

    def _lines(self, start: int, stop: int, accounts: list[str]) -> Iterator[bytes]:
        names = [contract.contract for contract in self._board.contracts]
        for first in range(start, stop, _CHUNK):
            rows = np.arange(first, min(first + _CHUNK, stop))
            prices = self._board.prices(self._contract[rows], rows / self.messages)
            columns = (
                self._is_tick[rows],
                self._account[rows],
                self._contract[rows],
                self._lots[rows],
                prices,
            )
            for row, ts, is_tick, account, contract, lots, price in zip(
                rows.tolist(), self._stamps(rows), *(column.tolist() for column in columns), strict=True
            ):
                if row in self._securities_session:
                    yield msgspec.json.encode(self._securities_session[row])
                elif is_tick:
                    yield (
                        f'{{"type":"price","ts":"{ts}","contract":"{names[contract]}",'
                        f'"price":{price},"open_interest":{lots}}}'
                    ).encode()
                else:
                    yield (
                        f'{{"type":"trade","ts":"{ts}","id":"{row + 1}",{accounts[account]},'
                        f'"contract":"{names[contract]}","side":"{"buy" if lots > 0 else "sell"}",'
                        f'"lots":{abs(lots)},"price":{price}}}'
                    ).encode()
