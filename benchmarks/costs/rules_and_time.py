"""Changes to the rulebook and the calendar, and the passing of days."""

from datetime import timedelta

from benchmarks.costs.case import Work, case
from benchmarks.costs.market import commodity_of, market

_DAY = 86_400


@case("rules")
def rules_of_one_rate(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line("rules", commodity={commodity_of(n): {"initial_pct": 12 + n % 5}}) for n in range(size)
    )


@case("rules")
def rules_of_the_same_rate(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line("rules", commodity={"K0": {"initial_pct": 12 + n % 5}}) for n in range(size)
    )


@case("rules")
def rules_day_after_day(size: int) -> Work:
    scene, lines = market(5), []
    for n in range(size):
        entry = {"initial_pct": 12 + n % 5, "from": scene.now.date() + timedelta(days=n)}
        lines.append(scene.line("rules", commodity={"K0": entry}))
    return scene.playing(lines)


@case("holiday")
def holidays(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line("holiday", segment="commodity", date=scene.now.date() + timedelta(weeks=1 + n))
        for n in range(size)
    )


@case("clock")
def clock_within_a_day(size: int) -> Work:
    scene = market(size)
    return scene.playing(scene.line("clock") for _ in range(10 * size))


@case("midnight", "day_opens")
def one_night(size: int) -> Work:
    scene = market(size)
    return scene.playing([scene.line("clock", after=_DAY)])


@case("clock", "midnight", "day_opens")
def empty_days(size: int) -> Work:
    """Each night looks at every member, so only the days grow. The options have expired by then."""
    scene = market(100)
    scene.play([scene.line("clock", after=10 * _DAY)])
    return scene.playing([scene.line("clock", after=size * _DAY)])
