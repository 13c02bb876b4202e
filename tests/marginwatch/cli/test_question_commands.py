import json
import socket
import subprocess

import pytest
from click.testing import CliRunner

from marginwatch.cli.commands import desk, distance, explain, stress, what_if
from schemas.errors import UserError
from scripts.workers import MARGINWATCH
from tests.support.day import gold_day
from tests.support.desk import Client, House, desk_of

BUY = {"type": "trade", "member": "CM1", "contract": "G", "side": "buy", "lots": 30}
CALLS = {
    "explain": (explain, "--member CM1 --figure margin", {"member": "CM1", "figure": "margin"}),
    "stress": (stress, "--move GOLD=50", {"move": "GOLD=50"}),
    "distance": (distance, "--member CM1 --tick 1", {"member": "CM1", "tick": 1}),
    "what-if": (what_if, "--member CM1 --buy G 30", {"body": {"messages": [BUY]}}),
}


@pytest.fixture
def day():
    """CM1 is at 80%."""
    day = gold_day()
    day.trade(80)
    return day


def run(module, day, flags):
    flags = flags.split() if isinstance(flags, str) else flags
    return CliRunner().invoke(module.command, [*flags, "-"], b"\n".join(day.lines), catch_exceptions=False)


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ("explain", "Margin of CM1: ₹80,00,000.00"),
        ("stress", "1 member would be short of margin, 1 of them newly, by ₹20,00,000.00 in all."),
        ("distance", "rise    ₹12,501.00   +25.01%"),
        ("what-if", "CM1 is in breach: margin is ₹10,00,000 above its available collateral (now 110.00%)."),
    ],
)
def test_a_command_answers_in_words_or_as_its_route_does(day, route, words):
    module, flags, question = CALLS[route]
    assert " ".join(words.split()) in " ".join(run(module, day, flags).stdout.split())
    with desk_of(House(day.lines)) as client:
        assert json.loads(run(module, day, f"{flags} --json").stdout) == client.get(route, **question)


def test_what_if_takes_a_grouped_deposit_and_a_file_of_messages(day, tmp_path):
    (tmp_path / "tried").write_text(json.dumps(BUY) + "\r\n", "utf-16")
    flags = ["--member", "CM1", "--deposit", "1,20,00,000", "--messages", str(tmp_path / "tried"), "--json"]
    assert json.loads(run(what_if, day, flags).stdout)["changes"][0]["after"]["utilisation_pct"] == "50.00"


def test_messages_that_are_in_no_figure_are_owned_up_to(day):
    day.trade(1, "UNLISTED")
    day.raw(b"?")
    complaints = run(explain, day, "--member CM1").stderr
    assert "1 message rejected" in complaints
    assert "1 message held for an unknown name" in complaints


def test_names_from_feeds_stay_text_in_the_terminal(day):
    day.trade(30, tm="[bold red]T:fire:\x1b[2J\x07\u202e\nX")
    shown = (
        run(explain, day, "--member CM1 --figure margin").stdout + run(stress, day, "--move GOLD=1").stdout
    )
    assert shown.count(r"[bold red]T:fire:\u001b[2J\u0007\u202e\nX") == 2
    assert all(each.isprintable() or each == "\n" for each in shown)


@pytest.mark.parametrize(
    ("module", "flags", "complaint"),
    [
        (what_if, "--member CM1", "give --member with --buy"),
        (what_if, "--member CM1 --deposit 1,5", "amount"),
        (explain, "--member CM1 --broker 127.0.0.1:1", "either FILES or --broker"),
        (desk, "--http eighty", "--http: expected PORT"),
    ],
)
def test_a_mistake_is_named(day, module, flags, complaint):
    with pytest.raises(UserError, match=complaint):
        run(module, day, flags)


def test_a_port_in_use_is_named(day):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(UserError, match="already in use"):
        run(desk, day, f"--http {taken.getsockname()[1]}")


def test_the_desk_serves_files_until_sigterm_even_with_a_feed_open(day, tmp_path):
    (tmp_path / "day.jsonl").write_bytes(b"\n".join(day.lines))
    arguments = [*MARGINWATCH, "desk", "--http", "0", str(tmp_path / "day.jsonl")]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            client = Client(process.stdout.readline().split()[-1])
            assert client.get("overview")["members"]["rows"][0]["utilisation_pct"] == "80.00"
            with client.open("/api/feed", member="CM1"):
                process.terminate()
                assert (process.wait(120), process.stderr.read()) == (0, "")
        finally:
            process.kill()


def test_a_breach_of_the_limit_on_mtm_loss_is_not_hidden(day):
    assert (
        "1 member would be in breach of the limit on MTM loss." in run(stress, day, "--move GOLD=-15").stdout
    )
    day.price(8_500)  # a loss of 1.2 crore, which is 75% of 1.6 crore
    assert "A deposit of ₹60,00,000.00 would end its breach" in run(distance, day, "--member CM1").stdout


def test_what_if_tries_a_limit_and_takes_amounts_as_people_write_them(day):
    flags = ["--member", "cm1", "--tm", "TM1", "--limit", "2 crores", "--deposit", "Rs. 1,00,000/-"]
    said = run(what_if, day, [*flags, "--buy", "g", "23"]).stdout
    assert "A further deposit of ₹2,00,000.00 by CM1" in said
    assert "CM1 / TM1 new 11.00%" in " ".join(said.split())
    with pytest.raises(UserError, match="--deposit: expected an amount"):
        run(what_if, day, "--member CM1 --deposit 1,0,0")


def test_every_deposit_of_a_what_if_counts(day):
    answer = json.loads(run(what_if, day, "--member CM1 --deposit 100 --deposit 1,000 --json").stdout)
    assert answer["changes"][0]["after"]["available"] == "10001100.00"


def test_a_gold_position_cites_no_clause_of_crude(day):
    answer = json.loads(run(explain, day, "--member CM1 --contract G --json").stdout)
    assert [clause["source"] for clause in answer["clauses"]] == [
        "SEBI/HO/CDMRD/DRMP/CIR/P/2020/15",
        "In no circular",
    ]
