from datetime import date, timedelta

from tests.support.day import gold_day


def test_the_state_does_not_grow_with_the_days():
    """Every day brings new contracts, clients and ids, so whatever is never forgotten shows."""
    day, sizes = gold_day(cash=10**12), []
    day.member("BANK", cash=10**10, segment="securities")
    terms = {"kind": "bond", "coupon_pct": 7, "maturity": "2034-04-08", "previous_close": 100}
    day.send("security", security="GS", haircut_pct=2, margin_factor_pct=2, **terms)
    days = (date(2024, 9, 3) + timedelta(days=number) for number in range(42))
    for today in (each for each in days if each.weekday() < 5):
        day.at(f"{today}T10:00:00")
        day.future(f"G-{today}", expiry=str(today))
        for number in range(20):
            name, bond = f"{today}-{number}", {"security": "GS", "price": 100, "face_value": 10**8}
            day.trade(1, f"G-{today}", id=name, client=name)
            day.deposit(1, id=name)
            day.send("ndsom_tick", id=name, **bond)
            settles = str(today + timedelta(days=3 if today.weekday() == 4 else 1))
            day.send("security_trade", id=name, member="BANK", side="buy", settlement_date=settles, **bond)
        day.end()
        day.end("securities")
        arrays = day.replay.engine.snapshot().arrays().values()
        sizes.append(sum(array.nbytes for array in arrays) + len(day.replay.intake.snapshot()))

    assert len(sizes) == 30
    assert day.of("rejected", "held") == []
    assert max(sizes[-5:]) <= 1.02 * max(sizes[5:10])
