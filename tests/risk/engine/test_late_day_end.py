"""A day_end that comes after the next day has begun undoes nothing of that day."""

import pytest

from tests.risk.securities.test_intraday_mtm import Bank
from tests.support.day import gold_day, types
from tests.support.figures import CRORE, text

FIGURES = ("margin", "mtm_loss", "mode", "components")


def figures(day):
    statement = day.statement()
    return {key: statement.get(key) for key in FIGURES}


@pytest.mark.parametrize("prices", [{}, {"G": 10_050, "C": 1_900}])
@pytest.mark.parametrize("ts", ["2024-09-02T23:45:00", "2024-09-03T11:00:00"])
def test_commodities_end_as_if_it_had_come_in_time(prices, ts):
    def play(is_late):
        day, closing = gold_day().crude_measures(), {"date": "2024-09-02", "settlement_prices": prices}
        day.future("C", "CRUDEOIL", 2_000, lot_units=100)
        day.trade(60)
        day.trade(1, client="FLAT")
        day.trade(1, "C", 2_000)
        day.price(10_100)
        day.price(1_800, "C")
        if not is_late:
            day.end(**closing)
        day.at("2024-09-03T10:00:00")
        day.trade(39, price=10_400, id="NEW")
        day.trade(-1, client="FLAT")
        day.trade(-2, price=9_000, client="OTHER")
        day.price(10_200)
        day.price(1_000, "C")
        day.send("reference_price", contract="C", price=20, previous_close=80)
        if is_late:
            assert "resume" not in types(day.end(ts=ts, **closing))
        seen = [figures(day)]
        day.send("trade_cancel", id="NEW", member="CM1", contract="G", side="buy")
        seen.append(figures(day))
        day.end()
        return [*seen, figures(day)]

    late = play(is_late=True)
    assert late == play(is_late=False)
    assert late[0]["mode"] == "suspended"
    assert float(late[0]["mtm_loss"]) > 0
    assert float(late[0]["components"]["price_move"]) > 0


@pytest.mark.parametrize("yesterdays_price", [100, 99.5, 98])
@pytest.mark.parametrize("arrives", ["12:30", "13:30"])
def test_securities_end_as_if_it_had_come_in_time(yesterdays_price, arrives):
    def play(is_late):
        bank = Bank()
        bank.deal(100, settles="2025-10-09")
        bank.market(A=yesterdays_price)
        bank.until("18:00")
        if not is_late:
            bank.end("securities")
        bank.at("2025-10-07T09:00:00")
        bank.market(A=96)
        bank.deal(-10, price=96, settles="2025-10-08")
        bank.until(arrives)
        if is_late:
            bank.end("securities", date="2025-10-06")
        bank.until("14:00")
        return figures(bank), bank.until("16:30")

    (late, afterwards), (punctual, _) = play(is_late=True), play(is_late=False)
    assert late == punctual
    assert late["components"]["intraday_mtm"] == text(int((yesterdays_price - 96) * CRORE))
    assert afterwards == []
