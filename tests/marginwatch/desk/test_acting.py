"""Acting through the routes, the commands and the page, on a real worker. Each test has its own member."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from marginwatch.cli.acting import typed
from marginwatch.cli.main import _marginwatch
from marginwatch.desk.access import Tokens
from marginwatch.desk.acting import register
from marginwatch.desk.routes import check
from marginwatch.desk.sources import Service
from risk.engine.loop import warm_up
from risk.members.routing import shard_of
from schemas.errors import UserError
from scripts.workers import Worker, wait_for
from streams.inputs.sender import Sender
from streams.kafka.embedded import embedded_broker
from streams.kafka.reader import Reader
from tests.support.day import gold_day
from tests.support.desk import desk_of

TOKENS = {name: f"{name}-token-0123456789" for name in ("officer", "supervisor", "auditor", "desk", "member")}
TOKEN_FILE = """
second_user = ["release", "limit"]
desk = "{desk}"
members.CM1 = "{member}"
users.officer = {{ token = "{officer}", role = "act" }}
users.supervisor = {{ token = "{supervisor}", role = "act" }}
users.auditor = {{ token = "{auditor}", role = "view" }}
""".format(**TOKENS)


class Office:
    """A service on the events' clock, its feed, and a desk."""

    def __init__(self, broker, desk, tokens_file):
        self.broker, self.desk, self.tokens_file = broker, desk, tokens_file
        self.day, self._sender, self._names = gold_day(), Sender(broker), count(1)
        self.officer, self.supervisor = desk.holding(TOKENS["officer"]), desk.holding(TOKENS["supervisor"])

    def feed(self, waits=True):
        """Sends what has been added to `day`."""
        self._sender.send(self.day.lines[self._sender.count :])
        self._sender.flush()
        if waits:
            clock = f"{self.day.now.isoformat()}+05:30"
            wait_for(lambda: self.officer.get("overview")["clock"] == clock, "the desk to catch up")

    def member(self):
        name = f"M{next(self._names)}"
        self.day.member(name, cash=7_00_000)
        self.day.send("limit", member=name, tm="TM1", amount=5_00_000)
        self.day.trade(2, member=name, tm="TM1")
        self.feed()
        return name

    def commands_sent(self):
        with Reader(self.broker) as reader:
            records = reader.between({("control", 0): reader.bounds("control", 0)})
            return [each for record in records if "action_id" in (each := json.loads(record.value()))]

    def sent_for(self, member):
        return [each["type"] for each in self.commands_sent() if each.get("member") == member]

    def run(self, user, *arguments, typing=None):
        environment = {"MARGINWATCH_TOKEN": TOKENS[user], "MARGINWATCH_DESK": self.desk.url}
        options = {"env": environment, "input": typing, "standalone_mode": False, "catch_exceptions": False}
        result = CliRunner().invoke(_marginwatch, arguments, **options)
        return result.return_value, result.output


@contextmanager
def office_on(broker, folder):
    (folder / "tokens.toml").write_text(TOKEN_FILE)
    with closing(Service(broker)) as source, desk_of(source, Tokens.read(folder / "tokens.toml")) as desk:
        yield Office(broker, desk, folder / "tokens.toml")


@pytest.fixture(scope="module")
def service():
    warm_up()
    with embedded_broker() as broker, Worker(broker, "--clock", "events") as worker:
        yield broker, worker.ready()


@pytest.fixture(scope="module")
def shared_office(service, tmp_path_factory):
    with office_on(service[0], tmp_path_factory.mktemp("tokens")) as office:
        yield office


@pytest.fixture
def office(shared_office):
    yield shared_office
    shared_office.tokens_file.write_text(TOKEN_FILE)


def asking(kind, **fields):
    return {"kind": kind, "reason": "By the book", "id": uuid.uuid4().hex} | fields


def outcome(answer):
    status, action = answer
    return status, action.get("status") or action["error"]


def waiting_release(office):
    member = office.member()
    office.officer.get("actions", asking("halt", member=member))
    status, action = office.officer.ask("actions", asking("release", member=member))
    assert (status, action["status"]) == (202, "waiting")
    return member, {"id": action["id"]}


def test_a_halt_is_acknowledged_once_however_often_it_is_sent_and_moves_no_clock(office):
    member = office.member()
    clock, halt = office.officer.get("overview")["clock"], asking("halt", member=member.lower())
    with ThreadPoolExecutor(3) as clicks:
        answers = list(clicks.map(lambda _: office.officer.get("actions", halt), range(3)))
    assert {each["answer"] for each in answers} == {f"{member} has been halted by officer (“By the book”)."}
    assert office.officer.ask("actions", halt | {"tm": "TM1"})[0] == 409
    with (
        closing(Service(office.broker)) as source,
        desk_of(source, Tokens.read(office.tokens_file)) as restarted,
    ):
        assert restarted.holding(TOKENS["officer"]).get("actions", halt)["status"] == "acknowledged"
    assert (office.sent_for(member), office.officer.get("overview")["clock"]) == (["halt"], clock)


def test_no_order_passes_between_a_halts_acknowledgement_and_the_desks_reading_it(office, monkeypatch):
    member = office.member()
    trade = json.loads(office.day.lines[-1])
    order = {"member": member, "contract": trade["contract"], "side": "buy", "lots": 1}
    wait_for(lambda: office.officer.get("check", order)["allowed"], "the desk to be fresh")
    with monkeypatch.context() as lagging:
        lagging.setattr(Service, "poll", lambda *_: [])
        lagging.setattr(check, "PATIENCE_SECONDS", 0.05)
        assert office.officer.get("actions", asking("halt", member=member))["status"] == "acknowledged"
        assert office.officer.get("check", order)["code"] == "stale"
    wait_for(lambda: office.officer.get("check", order)["code"] == "halted", "the desk to catch up")


def test_nothing_else_acts(office):
    member = office.member()
    halt, own = asking("halt", member=member), office.desk.url.rstrip("/")
    for user in ("auditor", "desk", "member"):
        for route in ("actions", "actions/preview", "actions/approve", "actions/withdraw"):
            assert office.desk.holding(TOKENS[user]).ask(route, halt)[0] == 403
    assert office.desk.holding(TOKENS["member"]).ask("actions/status", id="x")[0] == 403
    for status, headers in [
        (403, {"Origin": "http://elsewhere.invalid"}),
        (403, {"Origin": "null"}),
        (403, {"Origin": own, "Sec-Fetch-Site": "same-site"}),
        (415, {"Content-Type": "text/plain"}),
    ]:
        assert office.officer.ask("actions", halt, headers=headers)[0] == status
    assert office.officer.ask("actions", **halt)[0] == 400
    for slip in (
        {"reason": " \n"},
        {"id": None},
        {"by": "supervisor"},
        {"approved_by": "supervisor"},
        {"kind": "trade"},
    ):
        assert office.officer.ask("actions", halt | slip)[0] == 400
    for amount in ("NaN", "-1", "1e999999999", "0.001"):
        assert (
            office.officer.ask("actions", asking("limit", member=member, tm="TM1", amount=amount))[0] == 400
        )
    assert outcome(office.officer.ask("actions", halt | {"tm": "TM2"}))[1].endswith("did you mean TM1?")
    assert office.sent_for(member) == []
    assert office.officer.get("actions", halt, headers={"Origin": own})["status"] == "acknowledged"


def test_a_release_waits_for_another_user_and_the_journal_names_both(office):
    member, release = waiting_release(office)
    assert [each["id"] for each in office.desk.holding(TOKENS["auditor"]).get("actions")["waiting"]] == [
        release["id"]
    ]
    assert office.desk.holding(TOKENS["member"]).get("actions")["waiting"] == []
    assert office.supervisor.ask("actions", asking("release", member=member))[0] == 409
    assert office.officer.ask("actions/approve", release)[0] == 403
    assert office.sent_for(member) == ["halt"]
    for _ in range(2):
        assert outcome(office.supervisor.ask("actions/approve", release)) == (200, "acknowledged")
    assert office.supervisor.ask("actions/withdraw", release)[0] == 409
    [sent] = [each for each in office.commands_sent() if each["action_id"] == release["id"]]
    assert (sent["by"], sent["approved_by"], sent["reason"]) == ("officer", "supervisor", "By the book")


@pytest.mark.parametrize("why", ["withdrew", "has acted since", "may no longer act", "in time"])
def test_a_request_that_no_longer_holds_cannot_be_approved(office, why):
    if why == "in time":
        office.tokens_file.write_text(f"approval_minutes = 1e-9\n{TOKEN_FILE}")
    member, release = waiting_release(office)
    if why == "withdrew":
        office.officer.get("actions/withdraw", release)
    elif why == "has acted since":
        office.supervisor.get("actions", asking("halt", member=member))
    elif why == "may no longer act":
        office.tokens_file.write_text(TOKEN_FILE.replace('"act"', '"view"', 1))
    status, action = office.supervisor.ask("actions/approve", release)
    assert (status, why in action["error"], "release" in office.sent_for(member)) == (409, True, False)


def test_a_raise_is_judged_against_the_limit_in_force_and_again_at_approval(office):
    member = office.member()

    def limit(amount, **more):
        return office.officer.ask("actions", asking("limit", member=member, tm="TM1", amount=amount, **more))

    assert outcome(limit(1_00_000)) == (200, "acknowledged")
    assert outcome(limit(50_000, basis="500000.00")) == (409, "its limit has changed meanwhile; look again")
    assert outcome(raised := limit(4_00_000)) == (202, "waiting")
    office.day.send("limit", member=member, tm="TM1", amount=0)
    office.feed()
    assert outcome(office.supervisor.ask("actions/approve", {"id": raised[1]["id"]})) == (409, "lapsed")
    assert office.sent_for(member) == ["limit"]


def test_silence_and_the_services_refusals_are_never_called_success(office, service, monkeypatch):
    member, (_, worker) = office.member(), service
    office.day.price(40_000)
    office.feed()
    worker.pause()
    try:
        # The desk has yet to see these.
        office.day.send("release", member=member, by="ops")
        office.day.send("limit", member=member, tm="TM1", amount=1, after=-3)
        office.feed(waits=False)
        monkeypatch.setattr(register, "ANSWER_SECONDS", 0.05)
        assert (
            office.run("officer", "halt", member, "--reason=Late", "--yes", "--wait=0", "--id=late-halt")[0]
            == 3
        )
        lowering = asking("limit", member=member, tm="TM1", amount=4_00_000)
        assert outcome(office.officer.ask("actions", lowering)) == (202, "unanswered")
    finally:
        worker.resume()
    status, said = office.run("officer", "halt", member, "--reason=Late", "--id=late-halt")
    assert (status, "ignored it as stale" in said) == (1, True)
    wait_for(lambda: outcome(office.officer.ask("actions", lowering)) == (409, "rejected"), "the rejection")
    office.day.price(10_000, after=10)
    office.feed()


def test_each_command_says_what_will_happen_and_exits_by_the_answer(office):
    member = office.member()
    office.day.trade(20, member=member)
    office.day.future("OIL", "CRUDEOIL")
    office.day.price(-5, "OIL")
    office.feed()
    with pytest.raises(UserError, match="nothing was sent"):
        office.run("officer", "halt", member, "--reason=No", typing="")
    assert office.sent_for(member) == []
    for arguments, words in [
        (("halt", member, "--tm=TM1"), "suspended at once"),
        (("limit", member, "TM1", "1.5 lakh"), "falls from ₹5,00,000 to ₹1,50,000"),
        (("strike", member, "2024-09-02"), "no longer counts"),
        (("confirm-price", "oil", "-5"), "OIL at −₹5 has been confirmed by officer"),
    ]:
        status, said = office.run("officer", *arguments, "--reason=Checked", typing="y\n")
        assert (status, words in said) == (0, True), said
    status, said = office.run("officer", "release", member, "--tm=TM1", "--reason=Paid", "--yes")
    assert (status, "It stays suspended, because margin is above its limit" in said) == (4, True)
    assert said.split()[-1] in office.run("auditor", "actions")[1]
    status, said = office.run("supervisor", "actions", "--approve", said.split()[-1], "--yes")
    assert (status, "with the approval of supervisor" in said) == (0, True)


def test_an_amount_may_be_typed_as_people_write_it():
    texts = ["Rs. 5,00,000/-", "5 lac", "0.05 Crores", "500000"]
    assert set(map(typed, texts)) == {"500000"}
    with pytest.raises(UserError, match="expected a number"):
        typed("5,0")


@pytest.mark.browser
def test_two_users_halt_and_release_on_the_page(office, page):
    member = office.member()
    dialog = page.locator("#acting")

    def sign_in(user, place):
        page.goto("about:blank")
        page.context.set_extra_http_headers({"Authorization": f"Bearer {TOKENS[user]}"})
        page.goto(f"{office.desk.url}#{place}")

    def by_keyboard(label, effect, reason):
        page.get_by_role("button", name=f"{label} {member}", exact=True).first.press("Enter")
        expect(dialog).to_contain_text(effect)
        page.keyboard.press("Enter")
        expect(dialog.locator(".outcome")).to_be_empty()
        page.keyboard.type(f"{reason}\n")

    sign_in("officer", f"member={member}")
    by_keyboard("Halt", "square-off only", "<b>Asked</b>")
    expect(dialog.locator(".outcome")).to_have_text(
        f"Acknowledged{member} has been halted by officer (“<b>Asked</b>”)."
    )
    page.keyboard.press("Escape")
    by_keyboard("Release", "It may trade again", "Paid up")
    expect(dialog.locator(".outcome")).to_contain_text("Waiting for a second user")

    page.set_viewport_size({"width": 390, "height": 800})
    sign_in("supervisor", "view=actions")
    page.get_by_role("button", name=f"Approve: Release {member}").click()
    dialog.get_by_role("button", name="Approve").dblclick()
    expect(page.locator("#taken tbody tr").first).to_contain_text("approved by supervisorAcknowledged")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert office.sent_for(member) == ["halt", "release"]

    office.tokens_file.write_text(TOKEN_FILE.replace(TOKENS["supervisor"], "another-token-0123456789"))
    expect(page.locator("#banner")).to_contain_text("has been revoked")


def test_on_kafka_each_of_two_workers_answers_for_its_members(kafka_broker, start_worker, tmp_path):
    workers = [start_worker(kafka_broker, "--clock", "events", "--shards", "3") for _ in range(2)]
    workers[0].wait_for(lambda: all(worker.duties() for worker in workers), "both workers to have duties")
    with office_on(kafka_broker, tmp_path) as office:
        members = [office.member() for _ in range(5)]
        assert {shard_of(member, 3) for member in members} == {0, 1, 2}
        office.day.price(40_000)
        office.feed()
        for member in members:
            assert office.run("officer", "halt", member, "--reason=Drill", "--yes")[0] == 0
        assert office.run("officer", "confirm-price", "G", "40,000", "--reason=True", "--yes")[0] == 0
        _, release = office.officer.ask("actions", asking("release", member=members[0]))
        assert office.run("supervisor", "actions", "--approve", release["id"], "--yes")[0] == 0

        def reasons():
            return {
                row["member"]: row["reasons"] for row in office.officer.get("overview")["members"]["rows"]
            }

        expected = (
            {"CM1": []} | {member: ["margin", "manual"] for member in members} | {members[0]: ["margin"]}
        )
        wait_for(lambda: reasons() == expected, "every shard to show the actions")
