"""What the shipped figures would change."""

from itertools import groupby

from marginwatch.cli.answers.standings import as_of, mode_of, name_of, usage_of
from marginwatch.cli.terminal import say, say_table
from marginwatch.reports.newer_rules import Preview
from schemas.money import indian_rupees as money


def show_newer_rules(found: Preview, digest: str) -> None:
    say(f"If the shipped figures {digest} were taken up, {as_of(found.clock)}", "bold")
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
