"""The files that `replay`, `send` and `--rules` read."""

import gzip
import os
import pty
import subprocess
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from marginwatch._rules import read_layers
from marginwatch.files.blocks import split_lines
from marginwatch.files.lines import read_lines
from schemas.errors import UserError
from schemas.limits import MESSAGE_BYTES_MAX
from scripts.workers import MARGINWATCH
from streams.outputs.subscription import Subscription
from tests.support.importing import run, text_of

FEED = """\
{"type":"member","ts":"2026-01-13T09:00:00","member":"Société","segment":"commodity"}
{"type":"collateral","ts":"2026-01-13T09:00:01","id":"D1","member":"Société","amount":"250.50"}
{"type":"report","ts":"2026-01-13T09:00:02","member":"Société"}
"""
RULES = '[[commodity.GOLD]]\nsource = "Comité"\nadditional_pct = 5\n'
WAYS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
    "blank lines and no last line end": lambda text: f"\n{text}".replace("\n", "\n \n").rstrip().encode(),
}
ways = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


@ways
def test_replay_reads_a_file_or_a_pipe_as_saved(saved, way):
    events = run("replay", saved(way(FEED)))
    assert (events.status, events.pick("statement", "member", "collateral")) == (0, [("Société", "250.50")])
    assert run("replay", "-", stdin=way(FEED)) == events


def test_send_publishes_plain_utf8_whatever_the_files_are(saved, embedded):
    files = [saved(way(FEED), f"{number}.jsonl") for number, way in enumerate(WAYS.values())]
    run("send", *files, "--broker", embedded.address)
    with Subscription(embedded, ["collateral", "control"]) as topics:
        published = [record.value for record in topics.stored()]
    assert sorted(published) == sorted(FEED.encode().splitlines() * len(WAYS))


@ways
def test_a_rulebook_is_read_as_saved(saved, way):
    assert (
        read_layers(saved(way(RULES), "a.toml")) == read_layers(saved(RULES, "b.toml")) != read_layers(None)
    )


def test_a_rulebook_in_a_code_page_is_refused_by_line(saved):
    with pytest.raises(UserError, match="line 2: not UTF-8"):
        read_layers(saved(RULES.encode("cp1252")))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text_of("limits"), "a table, not JSON Lines"),
        ('[\n{"type":"clock"},\n{"type":"clock"}]', "a JSON array"),
        ('{\n  "type": "clock"\n}', "JSON spread over lines"),
        (gzip.compress(FEED.encode(), mtime=0)[:-9], "cut short"),
    ],
    ids=["table", "array", "indented", "half a gzip"],
)
def test_a_file_of_another_format_is_refused_by_name(saved, content, cause):
    with pytest.raises(UserError, match=cause):
        run("replay", saved(content))


@pytest.mark.parametrize("opener", [open, lambda *how: gzip.open(*how, 1)], ids=["plain", "gzipped"])  # noqa: SIM115
def test_a_line_of_200_mb_is_refused_unread_and_the_stream_goes_on(tmp_path, opener):
    path, (first, *rest) = tmp_path / "feed", FEED.encode().splitlines(keepends=True)
    with opener(path, "wb") as stream:
        stream.writelines([first, b'{"type":"trade","id":"', *[b"7" * 10**6] * 200, b'"}\n', *rest])
    tracemalloc.start()
    try:
        assert sum(len(lines.raws) for lines in read_lines([path])) == 4
        assert tracemalloc.get_traced_memory()[1] < 3 * MESSAGE_BYTES_MAX
    finally:
        tracemalloc.stop()
    events = run("replay", path)
    path.unlink()
    assert events.pick("rejected", "code", "origin") == [("too_large", {"source": str(path), "position": 2})]
    assert (events.status, events.pick("statement", "collateral")) == (1, [("250.50",)])


@given(st.lists(st.text("ab\r\n", max_size=5).map(str.encode)))
def test_lines_do_not_depend_on_where_blocks_end(blocks):
    assert [line for lines in split_lines(blocks, 1000) for line in lines] == b"".join(blocks).splitlines()


def test_progress_is_shown_on_a_terminal_and_kept_out_of_the_messages():
    screen, terminal = pty.openpty()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen([*MARGINWATCH, "import", "-", "--date", "2026-01-13"], **pipes) as child:
        os.close(terminal)
        os.set_blocking(screen, False)
        shown = b""
        child.stdin.write(b"member,segment\nCM1,mcx\n")
        # The file goes on arriving until the work has lasted long enough to be shown.
        while b" bytes" not in shown:
            child.stdin.write(b"\n" * 4096)
            with suppress(BlockingIOError):
                shown += os.read(screen, 4096)
        messages = child.communicate()[0]
    os.close(screen)
    assert shown.startswith(b"stdin: ")
    assert (
        messages
        == b'{"type":"member","ts":"2026-01-13T00:00:00+05:30","member":"CM1","segment":"commodity"}\n'
    )


@pytest.mark.parametrize(
    ("content", "status", "lines"), [("member,segment\nCM1,mcx\nCM2,shares\n", 1, 3), ("a,b\n", 2, 1)]
)
def test_the_command_tells_a_mistake_plainly_and_by_its_exit_status(saved, content, status, lines):
    command = [*MARGINWATCH, "import", saved(content), "--date", "2026-01-13"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == status
    assert [line.partition(" ")[0] for line in result.stderr.splitlines()] == ["marginwatch:"] * lines
