import socket
from base64 import b64encode
from pathlib import Path

import pytest
from click.testing import CliRunner

from marginwatch.cli.commands.desk import command
from marginwatch.desk.access import Tokens
from marginwatch.desk.server import application
from marginwatch.desk.state import DeskState
from schemas.errors import UserError
from scripts.workers import wait_for
from tests.support.desk import backlog, demo_house, desk_of, frames

DESK, ECHO, BANK = "desk-token-0123456789", "echo-token-0123456789", "bank-token-0123456789"
TOKEN_FILE = f'desk = "{DESK}"\n[members]\nDEMO-ECHO = ["{ECHO}"]\nDEMO-BANK-2 = "{BANK}"\n'
CRASH = {"type": "price", "contract": "CRUDEOIL-19MAR2026", "price": -3_000}
ACTING_ROUTES = ["actions", *(f"actions/{each}" for each in ("preview", "approve", "withdraw", "status"))]


def questions(member):
    """By route, what can be asked about a member. A route that is not here fails a test."""
    deposit = {"type": "collateral", "member": member, "amount": 1}
    return {
        "overview": [{}, {"search": member}],
        "instruments": [{}],
        "actions": [{}],
        "attention": [{}, {"kind": "short_client"}],
        "search": [{"search": "DEMO"}, {"search": "-"}],
        "contracts": [{}],
        "prices": [{}],
        "holders": [{"contract": "CRUDEOIL-19MAR2026"}],
        "stress": [{"move": "CRUDEOIL=-60", "yield_bp": 50}],
        "scenarios": [{"body": {"toml": '[[scenario]]\nname = "Fall"\nother_commodities_pct = -60'}}],
        "drill": [{"member": member}],
        "explain": [{"member": member, "figure": "margin"}],
        "distance": [{"member": member}],
        "check": [{"body": {"member": member, "contract": CRASH["contract"], "side": "buy", "lots": 1}}],
        "feed": [{"member": member}],
        "events": [{"member": member}],
        "utilisation": [{"member": member}],
        "what-if": [{"body": {"messages": each}} for each in ([deposit], [CRASH], [CRASH, deposit])],
    }


def answer(client, route, question):
    """As a status and text."""
    with client.open(f"/api/{route}", **question) as response:
        is_stream = response.getheader("Content-Type") == "text/event-stream"
        return response.status, str(backlog(frames(response))) if is_stream else response.read().decode()


def read_tokens(folder, content):
    (folder / "tokens.toml").write_bytes(content)
    return Tokens.read(folder / "tokens.toml")


@pytest.fixture(scope="module")
def house():
    house = demo_house()
    for member in ("DEMO-ALPHA", "DEMO-ECHO"):
        trade = {"type": "trade", "id": "X", "member": member, "side": "buy", "price": 1}
        faults = house.send(trade | {"contract": "?", "lots": 1}, trade | {"contract": "?", "lots": 0})
        house.events = house.events + faults
    return house


@pytest.fixture(scope="module")
def guarded(house, tmp_path_factory):
    with desk_of(house, read_tokens(tmp_path_factory.mktemp("tokens"), TOKEN_FILE.encode())) as client:
        yield client


@pytest.fixture(scope="module")
def routes(house):
    return {
        (each.method, each.resource.canonical) for each in application(DeskState(house), None).router.routes()
    }


def test_these_tests_know_every_route(routes):
    dynamic = {path for _, path in routes if path != "/" and not path.endswith((".js", ".css", ".svg"))}
    assert dynamic == {f"/api/{route}" for route in [*questions(""), *ACTING_ROUTES]}


@pytest.mark.parametrize("token", [None, "wrong-token-0123456789", DESK[:-1]])
def test_nothing_is_served_without_a_token(guarded, routes, token):
    for method, path in [*routes, ("GET", "/no-such-page")]:
        with guarded.holding(token).open(path, method=method) as response:
            assert (response.status, b"DEMO" in response.read()) == (401, False), path


@pytest.mark.parametrize(("token", "member"), [(ECHO, "DEMO-ECHO"), (BANK, "DEMO-BANK-2")])
def test_a_members_token_shows_that_member_and_nobody_else_on_every_route(guarded, house, token, member):
    others = {name for key in house.rows for name in key if name and key[0] != member}
    for about in (member, "DEMO-ALPHA", "DEMO-BANK-1"):
        for route, asked in questions(about).items():
            for question in asked:
                status, text = answer(guarded.holding(token), route, question)
                names_another = about != member and about in str(question) and route != "overview"
                assert status == (403 if names_another else 200), (route, text)
                assert [name for name in others if name in text] == [], route
    for route, asked in questions(member).items():
        assert member in answer(guarded.holding(token), route, asked[0])[1] or route in (
            "instruments",
            "contracts",
            "holders",
            "prices",
        )


def test_totals_are_the_members_own(guarded):
    own, whole = (guarded.holding(token).get("overview") for token in (ECHO, DESK))
    assert (own["totals"]["members"], own["totals"]["held"], own["totals"]["called"]) == (1, 1, "0.00")
    assert own["totals"]["shortage"] == own["members"]["rows"][0]["shortage"] != whole["totals"]["shortage"]
    assert (whole["totals"]["members"], whole["totals"]["held"]) == (12, 2)
    assert guarded.holding(ECHO).get("stress", move="CRUDEOIL=-60")["in_breach"] == 1


def test_a_refusal_does_not_tell_whether_a_member_exists(guarded):
    client = guarded.holding(ECHO)
    assert client.ask("drill", member="DEMO-ALPHA") == client.ask("drill", member="NOBODY")
    refusal = "tm: DEMO-ECHO has no trading member TM-A1; did you mean TM-E1 or TM-E2?"
    assert client.ask("drill", tm="TM-A1")[1] == {"error": refusal}


def test_a_browser_gives_the_token_as_a_password(guarded):
    headers = {"Authorization": f"Basic {b64encode(f'anyone:{ECHO}'.encode()).decode()}"}
    assert guarded.get("overview", headers=headers)["viewer"] == "DEMO-ECHO"
    assert guarded.ask("overview", headers={"Authorization": "Basic ?é"})[0] == 401


@pytest.mark.parametrize("address", ["0.0.0.0:0", "[::]:0", "desk.invalid:0"])
def test_off_loopback_it_does_not_start_without_tokens(address, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it went on to listen"))
    error = CliRunner().invoke(command, ["--http", address, "-"]).exception
    assert (type(error), str(error).endswith("is not loopback, so the desk needs --tokens")) == (
        UserError,
        True,
    )


def test_without_tokens_it_answers_to_no_name_but_loopbacks(desk):
    statuses = {"localhost:8600": 200, "[::1]:1": 200, "desk.invalid": 403, "127.0.0.1.desk.invalid": 403}
    assert {host: desk.ask("overview", headers={"Host": host})[0] for host in statuses} == statuses


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_token_file_may_be_saved_on_windows(tmp_path, encoding):
    tokens = read_tokens(tmp_path, TOKEN_FILE.replace("\n", "\r\n").encode(encoding))
    assert tokens.viewer_of(f"Bearer {BANK}").member == "DEMO-BANK-2"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "holds no token"),
        ('desk = "hunter2"', "desk: a token needs 16"),
        (f'desk = "{DESK}"\nmembers.CM1 = "{DESK}"', "members.CM1: the token is someone else's too"),
        (f'member.CM1 = "{DESK}"', "unknown field `member`"),
        (f"desk = {DESK}", "line 1"),
    ],
)
def test_a_bad_token_file_is_refused_without_showing_a_token(tmp_path, content, complaint):
    with pytest.raises(UserError, match=complaint) as caught:
        read_tokens(tmp_path, content.encode())
    assert DESK not in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (f'users.officer = {{token = "{DESK}", role = "admin"}}', "role"),
        (
            f'desk = "{DESK}"\nusers.officer.token = "{DESK}"',
            "users.officer: the token is someone else's too",
        ),
        (f'users.officer.token = "{DESK}"\nusers.Officer.token = "{ECHO}"', "differ only in case"),
        (f'users."".token = "{DESK}"', "cannot be a name"),
        (f'second_user = ["releases"]\ndesk = "{DESK}"', "second_user"),
        (f'[users.officer]\ntoken = "{DESK}"\nsecond_user = ["release"]', "unknown field `second_user`"),
    ],
)
def test_a_slip_about_users_is_refused(tmp_path, content, complaint):
    with pytest.raises(UserError, match=complaint):
        read_tokens(tmp_path, content.encode())


def test_a_token_for_a_misspelt_member_is_named_to_the_house_alone(house, tmp_path, capsys):
    with desk_of(house, read_tokens(tmp_path, TOKEN_FILE.replace("BANK-2", "BNAK-2").encode())) as desk:
        [warning] = wait_for(lambda: desk.holding(DESK).get("actions")["warnings"], "the warning")
        assert desk.holding(ECHO).get("actions")["warnings"] == []
    assert warning == "A token is given to DEMO-BNAK-2, which is not a member; did you mean DEMO-BANK-2?"
    assert capsys.readouterr().err.count(warning) == 1


def test_a_revoked_token_is_told_so_and_its_feed_ends(house, tmp_path):
    with desk_of(house, read_tokens(tmp_path, TOKEN_FILE.encode())) as desk:
        with desk.holding(ECHO).open("/api/feed") as response:
            feed = frames(response)
            backlog(feed)
            (tmp_path / "new").write_text(TOKEN_FILE.replace(ECHO, f"new-{ECHO}"))
            (tmp_path / "new").replace(tmp_path / "tokens.toml")
            status, refusal = desk.holding(ECHO).ask("overview")
            assert (status, "has been revoked" in refusal["error"]) == (401, True)
            assert list(feed)[-1] == ("refused", None, {"type": "refused"} | refusal)
        assert desk.holding(f"new-{ECHO}").get("overview")["viewer"] == "DEMO-ECHO"


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_text(f"{TOKEN_FILE}oops")])
def test_a_file_that_goes_bad_lets_nobody_in_until_it_is_mended(house, tmp_path, spoil, capsys):
    with desk_of(house, read_tokens(tmp_path, TOKEN_FILE.encode())) as desk:
        spoil(tmp_path / "tokens.toml")
        assert [desk.holding(token).ask("overview")[0] for token in (DESK, ECHO, None)] == [503] * 3
        assert "tokens.toml: " in capsys.readouterr().err
        (tmp_path / "tokens.toml").write_text(TOKEN_FILE)
        assert desk.holding(DESK).ask("overview")[0] == 200


def test_a_desk_on_files_is_read_only_even_for_a_user_who_may_act(house):
    with desk_of(house, Tokens.of_actors({"officer": DESK})) as desk:
        halt = {"kind": "halt", "member": "DEMO-ECHO", "reason": "Trying", "id": "12345678"}
        status, refusal = desk.holding(DESK).ask("actions", halt)
        assert (status, "has no service to act on" in refusal["error"]) == (403, True)
        assert desk.holding(DESK).get("actions")["may_act"] is False
