"""Reading a large SPAN file, beside bare parses of the same file that take nothing from it.

python -m benchmarks.span [--megabytes N]

Each runs in a process of its own, and is timed in processor seconds once its imports are done.
"""

import argparse
import multiprocessing
import random
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from lxml import etree

import marginwatch
from benchmarks.machine import describing_machine

_ROUNDS = 3
_PERIODS = ("20260127", "20260224", "20260330")
_STRIKES = range(900, 1100, 2)


def write_file(path: Path, size: int) -> int:
    """Shaped like NSE's: many products, each with three futures and 600 options. Gives the contracts."""
    chance, products = random.Random(1), 0

    def figures() -> str:
        losses = "".join(f"<a>{chance.uniform(-999, 999):.2f}</a>" for _ in range(16))
        price, delta = chance.uniform(1, 999), chance.uniform(-1, 1)
        return f"<p>{price:.2f}</p><d>0</d><v>0.25</v><ra><r>1</r>{losses}<d>{delta:.4f}</d></ra>"

    with path.open("w") as out:
        out.write("<spanFile><pointInTime><date>20260113</date><clearingOrg><exchange><exch>X</exch>\n")
        while out.tell() < size:
            products += 1
            head = f"<pfId>{products}</pfId><pfCode>P{products}</pfCode><cvf>1</cvf>\n"
            out.write(f"<futPf>{head}")
            out.writelines(f"<fut><pe>{period}</pe>{figures()}</fut>\n" for period in _PERIODS)
            out.write(f"</futPf><oopPf>{head}")
            for period in _PERIODS:
                out.write(f"<series><pe>{period}</pe>\n")
                options = (f"<cId>{k}</cId><o>{right}</o><k>{k}.00</k>" for k in _STRIKES for right in "CP")
                out.writelines(f"<opt>{each}{figures()}</opt>\n" for each in options)
                out.write("</series>")
            out.write("</oopPf>\n")
        out.write("</exchange>")
        for at in range(1, products + 1):
            links = (f"<pfLink><pfId>{at}</pfId><pfType>{kind}</pfType></pfLink>" for kind in ("FUT", "OOP"))
            out.write(f"<ccDef><cc>P{at}</cc>{''.join(links)}</ccDef>\n")
        out.write("</clearingOrg></pointInTime></spanFile>\n")
    return products * len(_PERIODS) * (1 + 2 * len(_STRIKES))


def lxml_tree(path: Path) -> Callable[[], object]:
    return lambda: etree.parse(path)


def standard_stream(path: Path) -> Callable[[], object]:
    def parse() -> None:
        for _, element in ElementTree.iterparse(path):
            element.clear()

    return parse


def calculator(path: Path) -> Callable[[], object]:
    span = marginwatch.span
    short = {
        "account": "A",
        "product": "P1",
        "kind": "call",
        "expiry": _PERIODS[0],
        "strike": 1000,
        "lots": -1,
    }
    return lambda: span(path, [short])


def measure(prepare: Callable[[Path], Callable[[], object]], path: Path) -> tuple[float, float]:
    work = prepare(path)
    start = time.process_time()
    kept = work()
    seconds = time.process_time() - start
    del kept
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="Reading a large SPAN file, beside bare parses.")
    parser.add_argument("--megabytes", type=int, default=50)
    parser.add_argument("--rounds", type=int, default=_ROUNDS)
    options = parser.parse_args()
    ways = {
        "lxml, to a tree": lxml_tree,
        "ElementTree.iterparse": standard_stream,
        "marginwatch.span": calculator,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        path = Path(folder, "generated.spn")
        print(f"{write_file(path, options.megabytes * 10**6):,} contracts in {options.megabytes} MB")
        best = {
            name: min(pool.apply(measure, (way, path)) for _ in range(options.rounds))
            for name, way in ways.items()
        }
    for name, (seconds, megabytes) in best.items():
        ratio = best["marginwatch.span"][0] / seconds
        print(
            f"{name:24}{seconds:6.2f} s{megabytes:7.0f} MB   the calculator takes {ratio:.1f} times as long"
        )


if __name__ == "__main__":
    main()
