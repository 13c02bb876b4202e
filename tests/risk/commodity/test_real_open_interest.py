"""Concentration margin on MCX's real open interest, with generated holders."""

import json
from random import Random

import pytest

from tests.support.commodity_oracle import CommodityOracle
from tests.support.day import Day
from tests.support.figures import pick


@pytest.mark.parametrize("day_of_month", [12, 15, 16])
def test_a_real_sessions_concentration_margin_equals_the_oracles(market_data, marginwatch, day_of_month):
    imported = marginwatch("import", market_data / "mcx" / f"BhavCopyDateWise_{day_of_month}122025.csv.gz")
    messages = [json.loads(line) for line in imported.stdout.splitlines()]
    futures = {message["contract"] for message in messages if message.get("kind") == "future"}
    day, random = Day(f"2025-12-{day_of_month}T23:58:00"), Random(day_of_month)
    for member in ("CM1", "CM2"):
        day.send("member", after=0, member=member, segment="commodity")
    for message in messages:
        if message.get("contract") in futures:
            day.raw(json.dumps(message).encode())
            for member, client in ("1A", "1B", "2A"):
                if lots := round(message.get("open_interest", 0) * random.uniform(-0.1, 0.3)):
                    day.trade(
                        lots, message["contract"], message["price"], f"CM{member}", client=client, after=0
                    )
    day.end(after=5, settlement_prices={})

    oracle = CommodityOracle()
    oracle.watch = lambda: None  # no collateral was generated, so levels mean nothing here
    for line in day.lines:
        oracle.apply(json.loads(line))
    sent = day.of("concentration_margin")
    assert pick(sent, "member", "type", "amount", "member_amount") == oracle.notices
    assert {"GOLD", "SILVER"} <= {line["commodity"] for event in sent for line in event["lines"]}
    assert not day.of("rejected", "held")
