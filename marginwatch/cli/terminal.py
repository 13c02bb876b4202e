"""Answers and events as text. Names from feeds stay text: they are never markup or control codes."""

import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext

from rich.console import Console
from rich.table import Table
from rich.text import Text

from marginwatch.cli.escaping import printable, unguarded
from marginwatch.reports.sentences import Tone, sentence, tone_of
from schemas import events as e

_STYLES: dict[Tone, str] = {"alarm": "bold red", "caution": "yellow", "relief": "green", "plain": ""}
_LABELS: dict[type[e.Event], str] = {
    **dict.fromkeys((e.Caution, e.Held, e.Rejected), "feed"),
    e.Alert: "alert",
    e.Breach: "BREACH",
    e.Suspend: "SUSPEND",
    e.SuspensionChanged: "SUSPEND",
    e.Resume: "resume",
    e.MtmCall: "MTM CALL",
    e.MtmCollected: "collect",
    e.MtmRelease: "release",
    e.Penalty: "PENALTY",
    e.MsbaNotice: "notice",
    e.MsbaBlock: "block",
    e.ConcentrationMargin: "block",
}
_PIPE_WIDTH = 400


def _console() -> Console:
    stream = unguarded(sys.stdout)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")
    return Console(file=stream, width=None if stream.isatty() else _PIPE_WIDTH, highlight=False)


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(printable(text), style), soft_wrap=True)


def waiting(text: str) -> AbstractContextManager[object]:
    """With a spinner, where there is a terminal."""
    if (console := _console()).is_terminal:
        return console.status(Text(printable(text)), spinner="line")
    say(text)
    return nullcontext()


def say_at(time: str, label: str, text: str, label_style: str = "", style: str = "") -> None:
    """Wrapped under its own first word."""
    console, head = _console(), Text.assemble((f"{time:7}", "dim"), (f"{label:10}", label_style))
    for part in Text(printable(text), style).wrap(console, max(console.width - len(head), 20)):
        part.rstrip()
        console.print(head + part, soft_wrap=True)
        head = Text(" " * len(head))


def say_event(event: e.Event) -> None:
    tone = tone_of(event)
    label = _LABELS.get(type(event), {"caution": "warning", "relief": "cleared"}.get(tone, ""))
    say_at(event.ts[11:16], label, sentence(event), _STYLES[tone])


def say_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A head that starts with > is of a column of numbers."""
    table = Table(
        box=None, padding=(0, 0, 0, 2), header_style="dim", show_header=any(h.strip(">") for h in heads)
    )
    for head in heads:
        is_number = head.startswith(">")
        table.add_column(
            Text(printable(head.lstrip(">"))),
            justify="right" if is_number else "left",
            no_wrap=is_number,
            overflow="fold",
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print(*map(str.rstrip, captured.get().splitlines()), sep="\n", file=console.file, flush=True)
