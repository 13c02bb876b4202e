"""`marginwatch replay`."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import click
import msgspec

from marginwatch.cli.rules_option import rules_option
from marginwatch.cli.strict_option import strict_option
from marginwatch.files.lines import Lines, read_lines
from marginwatch.files.merging import merge_lines
from risk.rulebook.book import Layer
from schemas.batch import Batch
from schemas.events import Event, Rejected

# More than a batch makes and drops, so that only what lasts sets off a collection.
_OBJECTS_PER_COLLECTION = 50_000


@click.command("replay")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, allow_dash=True))
@click.option(
    "--via",
    metavar="embedded|HOST:PORT",
    envvar="MARGINWATCH_VIA",
    help="Go through Kafka and the agents, under a throw-away topic prefix.",
)
@click.option("--merge", is_flag=True, help="Interleave the files by ts, keeping the order within each.")
@rules_option
@strict_option
def command(files: tuple[Path, ...], via: str | None, merge: bool, layers: list[Layer], strict: bool) -> int:
    """Run files of messages through the engine and print the events.

    FILES are JSON Lines, read in turn unless merged; - is standard input. The exit status is 0, 1 if anything
    was rejected, or 2 if the replay could not run.
    """
    chunks = merge_lines(files) if merge else read_lines(files)
    if via is None:
        return int(_replay(chunks, layers, strict, _write))
    from marginwatch.cli.via import replay_via

    return int(replay_via(via, chunks, layers, strict, _write))


def _write(lines: bytes) -> None:
    sys.stdout.buffer.write(lines)
    sys.stdout.buffer.flush()


def _replay(
    chunks: Iterable[Lines], layers: list[Layer], strict: bool, write: Callable[[bytes], object]
) -> bool:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    from risk.engine.replay import Replay

    replay, encoder, any_rejected = Replay(layers, strict), msgspec.json.Encoder(), False
    # What start-up made stays for good, and walking it again and again would only cost time.
    gc.freeze()

    def deliver(events: list[Event]) -> None:
        nonlocal any_rejected
        if events:
            any_rejected = any_rejected or any(type(event) is Rejected for event in events)
            write(encoder.encode_lines(events))

    try:
        replay.play((Batch.decode(lines.raws, lines.source, lines.positions) for lines in chunks), deliver)
    except KeyboardInterrupt:
        # A usual exit would wait for the engine's thread, which may be compiling or held up by a pager.
        os._exit(128 + signal.SIGINT)
    return any_rejected
