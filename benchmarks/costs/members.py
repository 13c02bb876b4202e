"""Messages about one member of the commodity segment."""

from benchmarks.costs.case import Work, case
from benchmarks.costs.market import CLIENTS, account, market


@case("member")
def admissions(size: int) -> Work:
    scene = market(size)
    return scene.playing(scene.line("member", member=f"N{n}", segment="commodity") for n in range(size))


@case("member")
def deposits_held_for_members(size: int) -> Work:
    scene = market(size)
    lines = [scene.line("collateral", id=f"E{n}", member=f"N{n}", amount=1) for n in range(size)]
    lines += [scene.line("member", member=f"N{n}", segment="commodity") for n in range(size)]
    return scene.playing(lines, may_hold=True)


@case("collateral")
def deposits(size: int) -> Work:
    scene = market(size)
    return scene.playing(scene.line("collateral", id=f"E{n}", **account(n), amount=1) for n in range(size))


@case("limit")
def limits(size: int) -> Work:
    scene = market(size)
    return scene.playing(scene.line("limit", member=f"M{n}", tm="T0", amount=1) for n in range(size))


@case("hedge_code")
def hedge_codes(size: int) -> Work:
    scene = market(size)
    return scene.playing(scene.line("hedge_code", **account(n)) for n in range(size))


@case("opening")
def openings(size: int) -> Work:
    scene, lines = market(size), []
    for n in range(size):
        positions = [account(n, each) | {"contract": f"F{n}", "lots": 1} for each in range(CLIENTS)]
        lines.append(scene.line("opening", member=f"M{n}", positions=positions))
    return scene.playing(lines)


@case("report")
def reports(size: int) -> Work:
    scene = market(size)
    return scene.playing(scene.line("report", member=f"M{n}") for n in range(size))


@case("halt", "release")
def halts_and_releases(size: int) -> Work:
    scene = market(size)
    return scene.playing(
        scene.line(kind, member=f"M{n}", by="officer") for kind in ("halt", "release") for n in range(size)
    )


@case("msba_strike")
def strikes(size: int) -> Work:
    scene = market(size)
    scene.play(scene.line("collateral", id=f"W{n}", member=f"M{n}", amount=1 - 10**9) for n in range(size))
    return scene.playing(
        scene.line("msba_strike", member=f"M{n}", date=scene.now.date(), by="officer") for n in range(size)
    )
