from datetime import date
from typing import get_args

import pytest

from marginwatch.reports.sentences import exact, rounded, sentence
from schemas import events as e
from tests.support.chaos import chaotic_days
from tests.support.desk import House

OF_CM1 = {"member": "CM1", "ts": "2024-09-02T12:00:00+05:30"}
CALL = {"amount": "12500000.50", "payable": "12500000.50", "threshold": "9000000.00"}
CALL |= {"trade_depletion": "12450000.00", "collateral_loss": "50000.50"}
PEAKS = e.PeakMargin(**OF_CM1, date=date(2024, 9, 2), short_allocation="7.00", lines=[])
STATED = {"margin": "5.00", "collateral": "10.00", "available": "10.00", "utilisation_pct": "50.00"}
STATED |= {"segment": "commodity", "mode": "normal", "reasons": [], "held": 0, "components": {}}


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (
            e.Breach(
                **OF_CM1, scope="tm", tm="T", reason="tm_limit", shortage="100000.00", utilisation_pct=None
            ),
            "Trading member T of CM1 is in breach: margin is ₹1,00,000 above its limit "
            "(nothing is available).",
        ),
        (
            e.MtmCall(**OF_CM1, **CALL, due="2024-09-02T13:00:00+05:30"),
            "CM1 must pay ₹1,25,00,000.50 of intraday MTM margin by 13:00: it has lost ₹1.25 crore on trades "
            "and ₹50,000.50 on collateral, against a threshold of ₹90.00 lakh.",
        ),
        (
            e.MsbaRelease(**OF_CM1, amount="5.00", retained="7.00", release_date=date(2024, 10, 2)),
            "CM1 has ₹5 of its shortfall block released; ₹7 stays blocked until 2 Oct 2024.",
        ),
        (
            e.Acknowledged(**OF_CM1, command="msba_strike", by="the desk"),
            "CM1 has had a day's shortage struck from its record (MSBA) by the desk.",
        ),
        (
            e.MsbaNotice(**OF_CM1, amount="0.00", block_date=date(2024, 9, 5)),
            "CM1 has its notice of a shortfall block on 5 Sep 2024 withdrawn (MSBA).",
        ),
        (
            e.MsbaNotice(**OF_CM1, amount="5.00", block_date=date(2024, 9, 6), cause=e.Cause("holiday")),
            "CM1 will have ₹5 blocked on 6 Sep 2024 for repeated shortages (MSBA), "
            "in place of the earlier notice.",
        ),
        (
            PEAKS,
            "CM1 has its accounts' peak margins for 2 Sep 2024: "
            "its clients were short of their own collateral by ₹7.",
        ),
        (
            e.Alert(**OF_CM1, level_pct="90.00", utilisation_pct="40.00", cascade_pct="96.00"),
            "CM1 has reached 90% by the cascade (now 96.00%).",
        ),
        (
            e.Statement(**OF_CM1, **STATED, peak_margin="9.00", covered_by_clients="3.00"),
            "CM1 has margin of ₹5 against ₹10 (now 50.00%); clients' collateral covers ₹3 more; "
            "today's peak is ₹9.",
        ),
    ],
)
def test_an_event_reads_as_a_sentence(event, words):
    assert sentence(event) == words


def test_every_kind_of_event_has_one(closing_house):
    events = [
        *closing_house.events,
        *House(chaotic_days(1)).events,
        e.MsbaRelease(**OF_CM1, amount="5.00", retained="0.00", release_date=None),
        PEAKS,
        e.PriceConfirmed(contract="G", price="1.00", by="ops"),
        e.Heartbeat(shard=0, shards=1, clock=None, lag_records=0, lag_seconds=0),
    ]
    assert set(map(type, events)) == set(get_args(e.AnyEvent))
    for event in events:
        assert sentence(event).endswith(".")
        assert not isinstance(event, e.MemberEvent) or event.member in sentence(event)


def test_no_two_commands_read_alike():
    commands = get_args(e.Acknowledged.__annotations__["command"])
    assert len({sentence(e.Acknowledged(**OF_CM1, command=each, by="X")) for each in commands}) == len(
        commands
    )


def test_amounts_are_in_lakhs_and_crores():
    assert [exact("-123456789.00"), exact("0.05")] == ["−₹12,34,56,789", "₹0.05"]
    assert list(map(rounded, ["99999.99", "150000.00", "123456789012.00"])) == [
        "₹99,999.99",
        "₹1.50 lakh",
        "₹12,345.68 crore",
    ]
