"""Answers and events as text. Names from feeds stay text: they are never markup or control codes."""

import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import groupby

from rich.console import Console
from rich.table import Table
from rich.text import Text

from marginwatch.cli.escaping import printable, unguarded
from marginwatch.reports.newer_rules import Preview
from marginwatch.reports.sentences import Tone, reasons_text, sentence, tone_of
from risk.commodity.units import counted
from risk.queries.distance import Distance, PriceDistance, YieldDistance
from risk.queries.explain.model import Explanation
from risk.queries.standings import StandingRow
from risk.queries.stress import Stress
from risk.queries.what_if import WhatIf
from schemas import events as e
from schemas.money import indian_rupees as money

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


def name_of(row: StandingRow) -> str:
    return row.member if row.tm is None else f"{row.member} / {row.tm}"


def usage_of(row: StandingRow) -> str:
    return "no cover" if row.utilisation_pct is None else f"{row.utilisation_pct}%"


def mode_of(row: StandingRow) -> str:
    if row.mode == "normal" and "margin" in row.breaches:
        return "in breach"
    mode = row.mode.replace("_", " ") + (f" ({', '.join(row.reasons)})" if row.reasons else "")
    return mode + (", MTM loss over limit" if "mtm_loss" in row.breaches else "")


def _as_of(clock: str | None) -> str:
    return f"as of {clock[:19].replace('T', ' ')} IST" if clock else ""


def show_explanation(found: Explanation) -> None:
    is_ratio = found.operation == "ratio"
    value = "no cover" if found.value is None else f"{found.value}%" if is_ratio else money(found.value)
    say(f"{found.title} of {found.subject}: {value}", "bold")
    say(_as_of(found.clock), "dim")
    say()
    rows = [(line.label, money(line.amount), line.working) for line in found.lines]
    say_table(("", ">", ""), [*rows, ("The first ÷ the second" if is_ratio else "Total", value, "")])
    if found.inputs:
        say()
        say("Inputs", "bold")
        sources = [f"{each.source} ({each.mark})" if each.source else "" for each in found.inputs]
        say_table(("", "", ""), [(i.label, i.value, s) for i, s in zip(found.inputs, sources, strict=True)])
    say()
    say("Clauses", "bold")
    say_table(("", ""), [(clause.source, clause.text) for clause in found.clauses])


def _change(before: StandingRow | None, after: StandingRow) -> tuple[str, ...]:
    was = "new" if before is None else usage_of(before)
    return name_of(after), was, usage_of(after), money(after.margin), money(after.shortage), mode_of(after)


_CHANGE_HEADS = ("Member", ">Now", ">Then", ">Margin then", ">Shortage", "Mode then")


def show_what_if(found: WhatIf) -> None:
    say(f"If this were sent, {_as_of(found.clock)}", "bold")
    say_table(_CHANGE_HEADS, [_change(each.before, each.after) for each in found.changes])
    say()
    for event in found.events:
        say_event(event)
    if not found.events:
        say("No level would be crossed.")


def show_newer_rules(found: Preview, digest: str) -> None:
    say(f"If the shipped figures {digest} were taken up, {_as_of(found.clock)}", "bold")
    if not found.figures:
        say("No figure in force today would change.")
    for section, changes in groupby(found.figures, lambda change: change.section):
        say()
        say(f"[{section}]")
        say_table(("", "", ""), [(c.key, f"{c.before} to {c.after}", c.source) for c in changes])
    say()
    rows = [
        (name_of(old), money(old.margin), money(new.margin), usage_of(new), mode_of(old), mode_of(new))
        for old, new in found.standings
    ]
    say_table(("Member", ">Margin now", ">Margin then", ">Used then", "Mode now", "Mode then"), rows)
    say()
    say(f"Nothing was sent. To take them up, run this again with --apply {digest}")


def show_stress(found: Stress) -> None:
    say(f"Stress, {_as_of(found.clock)}", "bold")
    say(
        f"{counted(found.in_breach, 'member')} would be short of margin, {found.newly_in_breach} of them "
        f"newly, by {money(found.shortage)} in all."
    )
    if found.over_loss_limit:
        say(f"{counted(found.over_loss_limit, 'member')} would be in breach of the limit on MTM loss.")
    if found.mtm_calls != "0.00":
        say(f"New MTM calls would come to {money(found.mtm_calls)}.")
    if found.outcomes:
        say()
        rows = [
            (*_change(o.before, o.after), money(o.mtm_call) if o.mtm_call else "") for o in found.outcomes
        ]
        say_table((*_CHANGE_HEADS, ">MTM call"), rows)


def show_distance(found: Distance) -> None:
    row = found.standing
    say(f"{name_of(row)} is at {usage_of(row)}, {_as_of(found.clock)}", "bold")
    if row.reasons:
        say(f"It is suspended: {reasons_text(row.reasons)}.")
    cure = "A deposit of" if row.tm is None else "Raising its limit by"
    if found.deposit != "0.00":
        goal = "end the breach" if row.segment == "securities" else "lift the suspension"
        caveat = ", but for the halt" if "manual" in row.reasons else ""
        say(f"{cure} {money(found.deposit)} would {goal}{caveat}.")
    if found.deposit_for_normal != found.deposit:
        say(f"{cure} {money(found.deposit_for_normal)} would end risk reduction mode.")
    if found.deposit_for_loss != "0.00":
        say(f"{cure} {money(found.deposit_for_loss)} would end its breach of the limit on MTM loss.")
    if "manual" in row.reasons:
        say("Only an operator can lift a halt.")
    if row.segment == "commodity" and found.deposit == "0.00" and not found.prices:
        say("It holds no position.")
    if found.prices:
        say_table(("Future", ">Mark", "On a", ">Suspended at", ">Move", ""), map(_price_row, found.prices))
    if found.yields:
        say_table(("Yields", ">A call at", ">A breach at"), map(_yield_row, found.yields))


def _price_row(each: PriceDistance) -> tuple[str, ...]:
    start = (each.contract, money(each.mark), each.direction)
    if (trigger := each.trigger) is None:
        return *start, "not found", "", f"tried as far as {money(each.searched_to)}"
    note = "where a slab begins" if trigger.at_slab_boundary else ""
    return *start, money(trigger.price), f"{float(trigger.move_pct):+.2f}%".replace("-", "−"), note


def _yield_row(each: YieldDistance) -> tuple[str, ...]:
    def text(bp: float | None) -> str:
        return (
            f"not within {each.searched_to_bp:+} bp" if bp is None else f"{bp:+.1f} bp" if bp else "already"
        )

    return each.direction, text(each.call_bp), text(each.breach_bp)
