"""An explanation."""

from marginwatch.cli.answers.standings import as_of
from marginwatch.cli.terminal import say, say_table
from risk.queries.explain.model import Explanation
from schemas.money import indian_rupees as money


def show_explanation(found: Explanation) -> None:
    is_ratio = found.operation == "ratio"
    value = "no cover" if found.value is None else f"{found.value}%" if is_ratio else money(found.value)
    say(f"{found.title} of {found.subject}: {value}", "bold")
    say(as_of(found.clock), "dim")
    say()
    rows = [(line.label, money(line.amount), line.working) for line in found.lines]
    ratio = " ÷ ".join(line.label.lower() for line in found.lines)
    say_table(
        ("", ">", ""), [*rows, (found.title if is_ratio else "Total", value, ratio if is_ratio else "")]
    )
    if share := found.from_spreads:
        say()
        say(share.sentence, "bold")
        if rows := [(line.label, money(line.amount), line.working) for line in share.lines]:
            say_table(("", ">", ""), [*rows, ("From spreads", money(share.value), "")])
    if found.assessed:
        say()
        say(f"Prices of its securities at the assessment, {as_of(found.assessed.curve.ts)}", "bold")
        held = [each for each in found.assessed.prices if each.is_held]
        prices = [(each.security, each.price, each.source, _error(each.error_bp)) for each in held]
        say_table(("Security", ">Price", "Source", ">Error, bp"), prices)
    if found.inputs:
        say()
        say("Inputs", "bold")
        sources = [f"{each.source} ({each.mark})" if each.source else "" for each in found.inputs]
        say_table(("", "", ""), [(i.label, i.value, s) for i, s in zip(found.inputs, sources, strict=True)])
    say()
    say("Clauses", "bold")
    say_table(("", ""), [(clause.source, clause.text) for clause in found.clauses])


def _error(error_bp: float | None) -> str:
    return "" if error_bp is None else f"±{error_bp:.1f}"
