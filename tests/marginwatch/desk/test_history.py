"""The day's events, and each member's utilisation through it."""

import csv
import io

import pytest

from marginwatch.desk import event_log, utilisation
from marginwatch.desk.access import Tokens
from marginwatch.desk.event_log import Filter
from marginwatch.desk.recent_events import RecentEvents
from marginwatch.desk.samples import Samples
from schemas.events import Alert, Cause, Curve, Held, Suspend
from tests.support.day import gold_day
from tests.support.desk import House, desk_of
from tests.support.figures import CRORE


def eventful_day():
    """CM1 is at 120% from 10:00 to 11:00, and then at 50%. Its TM1 has no limit."""
    day = gold_day()
    day.member("CM2", cash=CRORE)
    day.at("2024-09-02T09:59:58")
    day.trade(120)
    day.at("2024-09-02T10:59:58")
    day.trade(-71)
    day.trade(1, tm="TM1")
    day.at("2024-09-02T12:00:00")
    day.trade(65, member="CM2")
    day.trade(1, member="CM9")
    return day


@pytest.fixture(scope="module")
def desk():
    with desk_of(House(eventful_day().lines, shards=2)) as client:
        yield client


def found(desk, **filters):
    return [(row["type"], row["member"]) for row in desk.get("events", **filters)["events"]["rows"]]


def alert(seq, day=2, pct="61.00"):
    ts = f"2024-09-{day:02}T10:00:00+05:30"
    return Alert(id=f"{seq}", ts=ts, member="CM1", seq=seq, level_pct="60.00", utilisation_pct=pct)


def test_every_event_is_there_newest_first(desk):
    sent, answer = eventful_day().events, desk.get("events")
    assert [row["id"] for row in answer["events"]["rows"]] == [event["id"] for event in reversed(sent)]
    assert answer["left_out"] == []
    assert desk.get("events", offset=3, limit=2)["events"]["rows"] == answer["events"]["rows"][3:5]


def test_each_filter(desk):
    assert found(desk, member="cm2") == [("alert", "CM2")]
    assert found(desk, member="CM9") == [("held", "CM9")]
    assert found(desk, tm="tm1", type=["breach", "suspend"]) == [("suspend", "CM1"), ("breach", "CM1")]
    assert found(desk, search="NO LONGER") == [("resume", "CM1")]
    assert found(desk, type="breach", since="9:00", until="10:00") == [("breach", "CM1")]
    assert len(found(desk, type="breach", since="10:00:01")) == 1
    assert found(desk, date="2024-09-01") == []


@pytest.mark.parametrize(
    "wrong",
    [
        {"member": "CM3"},
        {"tm": "X"},
        {"type": "breech"},
        {"since": "25:00"},
        {"until": "9:00", "since": "10:00"},
    ],
)
def test_a_mistyped_filter_is_refused_and_does_not_read_as_a_quiet_day(desk, wrong):
    status, answer = desk.ask("events", **wrong)
    assert status in (400, 404)
    assert answer["error"].startswith(next(iter(wrong)))


def test_a_member_sees_only_its_own(tmp_path):
    (tmp_path / "tokens.toml").write_text(f'[members]\nCM2 = "{"2" * 32}"')
    with desk_of(House(eventful_day().lines), Tokens.read(tmp_path / "tokens.toml")) as desk:
        member = desk.holding("2" * 32)
        assert found(member) == [("alert", "CM2")]
        assert [member.ask(route, member="CM1")[0] for route in ("events", "utilisation")] == [403, 403]
        assert member.ask("events", tm="TM1")[0] == 404


def test_events_that_the_desk_lacks_are_said_on_the_page_and_in_the_download():
    house = House(eventful_day().lines)
    house.events = house.events[2:]
    with desk_of(house) as desk:
        (sentence,) = desk.get("events")["left_out"]
        assert "lacks 2 of the events of CM1" in sentence
        assert desk.get("events", member="CM2")["left_out"] == []
        assert desk.get("utilisation", member="CM1")["left_out"] == [sentence]
        with desk.open("/api/events", format="csv", table="events", limit=1) as response:
            rows = list(csv.DictReader(io.StringIO(response.read().decode("utf-8-sig"))))
    assert len(rows) == len(house.events)
    assert sentence in rows[0]["warning"]


def test_a_flood_pushes_out_neither_a_suspension_nor_the_highest_figure_told(monkeypatch):
    monkeypatch.setattr(event_log, "LINES_OF_A_SORT_MAX", 3)
    recent = RecentEvents()
    stop = Suspend(ts=alert(1).ts, member="CM1", seq=1, reason="manual", reasons=["manual"])
    recent.add([stop, alert(2, pct="99.00"), *map(alert, range(3, 10))])
    assert [line.seq for line in recent.log.lines("2024-09-02", Filter())] == [1, 7, 8, 9]
    assert "first 5 alerts" in next(recent.log.omissions("2024-09-02", "CM1"))
    assert not list(recent.log.omissions("2024-09-02", "CM2"))
    assert recent.told.of("CM1", "2024-09-02") == [(stop.ts, "99.00")]


def test_old_dates_are_let_go_and_that_is_said():
    recent = RecentEvents()
    recent.add([Held(ts=alert(1, 1).ts, detail="", member="MISSPELT")])
    for day in range(1, 21):
        recent.add([alert(day, day)])
    assert recent.log.dates == ["2024-09-18", "2024-09-19", "2024-09-20"]
    assert "no longer has" in next(recent.log.omissions("2024-09-17", None))
    assert recent.told.of("CM1", "2024-09-17") == recent.newest_first("MISSPELT") == []


def test_an_assessments_curve_outlasts_a_busy_market():
    def curve(time, timer):
        fields = {"settlement_date": None, "parameters": None, "status": "fitted", "prices": {}}
        return Curve(ts=f"2024-09-02T{time}+05:30", cause=Cause("timer", timer=timer), **fields)

    recent, noon = RecentEvents(), curve("12:00:00", "assessment")
    recent.add([noon, *(curve(f"13:00:00.{n:06}", "refit") for n in range(1, 500))])
    assert recent.curves_of(noon.cause) == [noon]


def test_a_desk_started_late_knows_the_morning_only_from_events(desk):
    answer = desk.get("utilisation", member="cm1")
    assert answer["watched"] == [{"start": answer["clock"], "end": answer["clock"]}]
    assert [(each["ts"][11:16], each["utilisation_pct"], each["source"]) for each in answer["points"]] == [
        ("10:00", "120.00", "event"),
        ("12:00", "50.00", "sample"),
    ]
    assert (answer["peak"]["utilisation_pct"], answer["highest_margin"]) == ("120.00", "12000000.00")


def test_samples_keep_each_minutes_highest_and_claim_nothing_of_a_time_unseen():
    house, samples = House(gold_day().lines), Samples()
    for number, (time, lots) in enumerate(
        [
            ("10:00:00", 10),
            ("10:01:10", 30),
            ("10:01:20", -10),
            ("10:01:30", -10),
            ("10:04:00", 0),
            ("13:00:00", 0),
        ]
    ):
        trade = {"type": "trade", "id": f"{number}", "member": "CM1", "contract": "G", "price": 10_000}
        trade |= {"side": "buy" if lots > 0 else "sell", "lots": abs(lots)}
        house.send((trade if lots else {"type": "clock"}) | {"ts": f"2024-09-02T{time}"})
        samples.take_if_due(house.engines) if time.endswith("00") else samples.take(house.engines)
    day = utilisation.sampled(house.engines, samples, "CM1")
    assert [(span.start[11:16], span.end[11:16]) for span in day.watched] == [
        ("10:00", "10:04"),
        ("13:00", "13:00"),
    ]
    assert [(point.ts[11:19], point.utilisation_pct) for point in day.points] == [
        ("10:00:00", "10.00"),
        ("10:01:10", "40.00"),
        ("10:01:30", "20.00"),
        ("10:04:00", "20.00"),
        ("13:00:00", "20.00"),
    ]


def test_no_peak_of_the_demo_is_below_a_figure_told(closing_house):
    with desk_of(closing_house) as desk:
        for event in closing_house.events:
            is_loss = getattr(event, "reason", None) == "mtm_loss"
            if (
                hasattr(event, "utilisation_pct")
                and not (event.tm or is_loss)
                and event.ts[:10] == closing_house.now[:10]
            ):
                peak = desk.get("utilisation", member=event.member)["peak"]["utilisation_pct"]
                assert float(peak or "inf") >= float(event.utilisation_pct or "inf")
