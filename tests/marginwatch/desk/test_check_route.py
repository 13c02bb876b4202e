import asyncio
import threading
from contextlib import closing

import pytest

from marginwatch.desk.access import Tokens
from marginwatch.desk.routes import check
from marginwatch.desk.sources import Files
from marginwatch.desk.state import DeskState
from risk.rulebook.files import layers_of
from tests.support.desk import demo_house, demo_lines, desk_of

ORDER = {"member": "DEMO-ECHO", "contract": "CRUDEOIL-19MAR2026", "side": "buy", "lots": 1}


@pytest.fixture
def house():
    return demo_house(10)


def test_a_check_says_no_while_the_figures_are_stale(house):
    with desk_of(house) as desk:
        fresh = desk.get("check", ORDER)
        assert (fresh["allowed"], fresh["clock"], fresh["stale"], fresh["incomplete"]) == (
            True,
            house.now,
            [],
            [],
        )
        house.stale = ["It is old."]
        stale = {"allowed": False, "code": "stale", "reason": "It is old.", "stale": ["It is old."]}
        assert desk.get("check", ORDER) == fresh | stale


def test_a_members_token_need_not_name_its_member_and_can_name_no_other(house):
    tokens, token = Tokens(), "the-token-of-demo-echo"
    tokens.add(token, "DEMO-ECHO")
    unnamed = {name: value for name, value in ORDER.items() if name != "member"}
    with desk_of(house, tokens) as door:
        desk = door.holding(token)
        assert desk.get("check", unnamed) == desk.get("check", ORDER)
        assert desk.ask("check", ORDER | {"member": "DEMO-ALPHA"})[0] == 403


@pytest.mark.parametrize(
    "body", [b"", b"[]", b"{", b"\xff", b"[" * 100_000, ORDER | {"lots": 1.5}], ids=range(6)
)
def test_what_is_no_order_is_an_error_and_never_a_yes(house, body):
    with desk_of(house) as desk:
        status, answer = desk.ask("check", body)
    assert (status, list(answer)) == (400, ["error"])


def test_a_check_never_sees_a_poll_half_done_and_says_no_if_one_lasts(house, monkeypatch):
    monkeypatch.setattr(check, "PATIENCE_SECONDS", 0.05)
    begun, ended = threading.Event(), threading.Event()
    house.poll = lambda _: (begun.set(), ended.wait(60), [])[-1]
    with desk_of(house) as desk:
        begun.wait(60)
        found = desk.get("check", ORDER)
        ended.set()
    assert (found["allowed"], found["code"], found["margin_added"]) == (False, "stale", None)


def test_a_glance_waits_for_neither_a_long_read_nor_a_trial(house):
    async def run(state):
        glanced = threading.Event()
        slow = asyncio.gather(state.read(lambda _: glanced.wait(60)), state.try_out(lambda: glanced.wait(60)))
        await asyncio.sleep(0)
        assert (await state.glance(len), await state.troubles(), await state.incomplete(None)) == (2, [], [])
        glanced.set()
        assert await slow == [True, True]

    with closing(DeskState(house)) as state:
        asyncio.run(run(state))


def test_watching_files_minute_by_minute_changes_no_event(tmp_path):
    path, clocks = tmp_path / "day.jsonl", []
    path.write_bytes(b"\n".join(demo_lines(10)))
    plain, watched = Files([path], layers_of()), Files([path], layers_of())
    watched.after_minute = lambda: clocks.append(watched.engines[0].clock // 60_000_000)
    assert list(watched.start()) == list(plain.start())
    assert watched.engines[0].digest() == plain.engines[0].digest()
    assert len(set(clocks)) >= 10


def test_a_desk_on_files_has_sampled_the_day_as_it_loaded(tmp_path):
    (tmp_path / "day.jsonl").write_bytes(b"\n".join(demo_lines(10)))
    source = Files([tmp_path / "day.jsonl"], layers_of())
    with closing(DeskState(source)) as state:
        state.load()
    assert len(state.samples.of("DEMO-ECHO", source.engines[0].view.today)) > 3
