"""A back test on the terminal."""

from collections.abc import Sequence

from marginwatch.cli.terminal import say, say_table
from marginwatch.rate_setting.backtest import BackTest, Period
from marginwatch.rate_setting.kupiec import Coverage

_COUNTS = ("side", "periods", ">tested", ">exceeded", ">expected", ">covered", ">Kupiec", ">p", "verdict")
_WORST = ("evening", "until", "side", ">price", ">rate", ">margin", ">move", ">uncovered")


def show(tests: Sequence[BackTest]) -> None:
    for place, test in enumerate(tests):
        if place:
            say()
        rules = f"the rules of {test.rules_date} throughout" if test.rules_date else "the rules of each date"
        dates = f"{test.periods[0].start} to {test.periods[-1].end}"
        say(f"{test.commodity}, {dates}: initial margin against 99% cover", "bold")
        say(f"Decay {test.decay}, and {rules} where no flag replaces them:")
        say_table(
            ("from the evening of", ">floor", ">days"),
            [
                (
                    str(each.start),
                    f"{each.floor_pct}%" if each.floor_pct else "none",
                    str(each.margin_period_days),
                )
                for each in test.terms
            ],
        )
        say()
        rows = []
        for side, result in (("long", test.long), ("short", test.short)):
            rows.append((side, "every day", *_counts(result.every_day)))
            rows.append((side, "non-overlapping", *_counts(result.non_overlapping)))
        say_table(_COUNTS, rows)
        say("Periods that overlap share their moves, so go by the non-overlapping verdict.", "dim")
        if test.worst:
            say()
            say("The worst days", "bold")
            say_table(_WORST, map(_worst, test.worst))


def _counts(each: Coverage) -> tuple[str, ...]:
    p_value = f"{each.p_value:.3f}" if each.p_value >= 0.001 else "<0.001"
    counts = f"{each.periods:,}", f"{each.exceeded:,}", each.expected, f"{each.covered_pct}%"
    return *counts, f"{each.statistic:.2f}", p_value, each.verdict


def _worst(each: Period) -> tuple[str, ...]:
    amounts = f"{each.margin:,.2f}", f"{each.move:+,.2f}", f"{abs(each.move) - each.margin:,.2f}"
    return (
        str(each.start),
        str(each.end),
        each.exceeded or "",
        f"{each.price:,.2f}",
        f"{each.initial_pct:.2f}%",
        *amounts,
    )
