import pytest

from marginwatch.desk import feed, recent_events
from tests.support.day import gold_day
from tests.support.desk import House, backlog, desk_of, frames, plain

HALT = {"type": "halt", "member": "CM1", "by": "ops"}


@pytest.fixture
def house():
    """CM1 has had six events."""
    day = gold_day()
    day.member("CM2")
    for kind in ("halt", "release", "halt"):
        day.send(kind, member="CM1", by="ops")
    return House(day.lines)


def notices(desk, **options):
    with desk.open("/api/feed", member="CM1", **options) as response:
        return backlog(frames(response))


def test_it_gives_each_published_event_with_a_sentence(desk, closing_house):
    published = [each for each in plain(closing_house.events) if each.get("member") == "DEMO-BANK-1"]
    with desk.open("/api/feed", member="DEMO-BANK-1") as response:
        fed = backlog(frames(response))
    assert [each["seq"] for each in fed] == list(range(1, len(published) + 1))
    assert [{k: v for k, v in each.items() if k not in ("sentence", "tone")} for each in fed] == published
    assert any(each["sentence"].startswith("DEMO-BANK-1 must pay ₹") for each in fed)


def test_it_resumes_after_a_seq_and_the_header_beats_the_parameter(house):
    with desk_of(house) as desk:
        assert [each["seq"] for each in notices(desk, after=4)] == [5, 6]
        assert [each["seq"] for each in notices(desk, after=1, headers={"Last-Event-ID": "5"})] == [6]
        assert notices(desk, after=6) == []


def test_new_events_come_as_they_happen_and_only_the_members_own(house):
    with desk_of(house) as desk, desk.open("/api/feed", member="CM1", after=6) as response:
        house.arrivals.put(HALT | {"member": "CM2"})
        house.arrivals.put(HALT | {"type": "release", "by": "a\n\nid: 99\ndata: {}"})
        messages = (frame for frame in frames(response) if frame[0] == "message")
        got = [next(messages) for _ in range(2)]
    assert [(identity, data["member"]) for _, identity, data in got] == [("7", "CM1"), ("8", "CM1")]
    assert {data["type"] for _, _, data in got} == {"acknowledged", "resume"}


def test_events_that_are_no_longer_at_hand_are_named(house, monkeypatch):
    monkeypatch.setattr(recent_events, "MEMBER_EVENTS_MAX", 2)
    with desk_of(house) as desk:
        gap, *rest = notices(desk, after=1)
    assert (gap["type"], gap["from_seq"], gap["to_seq"]) == ("gap", 2, 4)
    assert [each["seq"] for each in rest] == [5, 6]


def test_so_are_the_last_ones(house):
    house.events = house.events[:-2]
    with desk_of(house) as desk:
        gap = notices(desk)[-1]
    assert (gap["type"], gap["from_seq"], gap["to_seq"]) == ("gap", 5, 6)


def test_a_seq_from_another_journal_is_not_waited_for(house):
    with desk_of(house) as desk:
        assert [(each["type"], each["seq"]) for each in notices(desk, after=900)] == [("reset", 6)]


def test_a_quiet_feed_says_whether_it_is_stale(house, monkeypatch):
    monkeypatch.setattr(feed, "STATUS_SECONDS", 0.05)
    with desk_of(house) as desk, desk.open("/api/feed", member="CM1", after=6) as response:
        statuses = frames(response)
        assert next(statuses) == ("status", None, {"type": "status", "seq": 6, "stale": []})
        house.stale = ["The service has stopped."]
        assert next(data["stale"] for _, _, data in statuses if data["stale"]) == house.stale
