"""The desk over HTTP at a million positions: order checks, each view and each trial, beside peers.

python -m benchmarks.desk [--positions N] [--seconds N] [--live RATE]

Each client holds a calendar spread in gold, an option on it, and crude. Checks go out on one connection at
fixed times, and each is timed from when it was due, so a stall counts against every check that it delays.
With --live the desk follows a worker on a real Kafka, which is fed RATE trades and one tick a second.
"""

import argparse
import multiprocessing
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from http.client import HTTPConnection
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from aiohttp import web

from benchmarks.kafka_feed import Feed, records_of, workers
from benchmarks.machine import describing_machine
from benchmarks.snapshot import milliseconds_of
from benchmarks.tick import line
from risk.commodity.kernel.rows import Position
from risk.engine.loop import warm_up
from risk.engine.replay import Replay
from risk.queries.check import check
from risk.queries.check_order import read_order
from risk.rulebook.files import layers_of
from scripts.kafka import running_kafka
from scripts.workers import MARGINWATCH, wait_for
from streams.kafka.broker import Broker

_MEMBERS, _TRADING_MEMBERS = 200, 600
_PRICES = {"GOLD-FEB": 10_000, "GOLD-APR": 10_100, "GOLD-CALL": 300, "CRUDE-FEB": 6_000}
_CHECKS_PER_SECOND = 200
_ROUNDS = 5
_LOADED_AT = "2025-12-17T10:00:01+05:30"
_STRESS = "stress?move=GOLD=-20&move=CRUDEOIL=-40"
_VIEWS = (
    "overview",
    "drill?member=M1",
    "drill?member=M1&tm=T1",
    "drill?member=M1&tm=T1&client=C1",
    "explain?member=M1&figure=margin",
    "attention",
    "search?search=C12",
    "contracts",
    "holders?contract=GOLD-FEB",
    "instruments",
)


def order(number: int, clients: int) -> dict[str, Any]:
    client, contract = number * 7_919 % clients, list(_PRICES)[number // clients % len(_PRICES)]
    return {
        "member": f"M{client % _MEMBERS}",
        "tm": f"T{client % _TRADING_MEMBERS}",
        "client": f"C{client}",
        "contract": contract,
        "side": "buy" if (client % 7 < 4) == (contract != "GOLD-APR") else "sell",
        "lots": 1 + number % 9,
        "price": _PRICES[contract],
    }


def day(positions: int) -> Iterator[bytes]:
    clients = positions // len(_PRICES)
    for name, price in _PRICES.items():
        commodity = "GOLD" if "GOLD" in name else "CRUDEOIL"
        kind = {"kind": "call", "underlying": "GOLD-FEB", "strike": 10_000} if "CALL" in name else {}
        terms = {"kind": "future", "multiplier": 100, "lot_units": 100, "previous_close": price} | kind
        expiry = "2026-04-03" if "APR" in name else "2026-02-05"
        yield line("margin_rates", commodity=commodity, initial_pct=35, elm_pct=1)
        yield line("contract", contract=name, commodity=commodity, expiry=expiry, **terms)
    for member in (f"M{number}" for number in range(_MEMBERS)):
        yield line("member", member=member, segment="commodity")
        yield line("collateral", id=member, member=member, amount=10**7 * (1 + clients // _MEMBERS))
    for tm in range(_TRADING_MEMBERS):
        limit = 10**7 * (1 + clients // _TRADING_MEMBERS)
        yield line("limit", member=f"M{tm % _MEMBERS}", tm=f"T{tm}", amount=limit)
    for number in range(positions):
        yield line("trade", id=str(number), **order(number, clients))


class Client:
    def __init__(self, address: str) -> None:
        self._connection = HTTPConnection(address, timeout=600)

    def ask(self, route: str, body: object = None) -> Any:
        method, content = ("GET", None) if body is None else ("POST", orjson.dumps(body))
        self._connection.request(method, f"/api/{route}", content, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        answer = orjson.loads(response.read())
        assert response.status == 200, (route, answer)
        return answer


@contextmanager
def desk(*arguments: str) -> Iterator[str]:
    command = [*MARGINWATCH, "desk", "--http", "0", "--stale-seconds", "0", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield process.stdout.readline().split("/")[2]
        finally:
            process.terminate()


@contextmanager
def desk_on_file(positions: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.jsonl")
        with path.open("wb") as file:
            file.writelines(each + b"\n" for each in day(positions))
        with desk(str(path)) as address:
            yield address


@contextmanager
def desk_on_kafka(positions: int, rate: int) -> Iterator[str]:
    clients, numbers, ticks = positions // len(_PRICES), count(positions), count()

    def feed_a_second() -> None:
        trades = [line("trade", id=str(n), **order(n, clients)) for n in islice(numbers, rate)]
        tick = line("price", contract="GOLD-FEB", price=_PRICES["GOLD-FEB"] + next(ticks) % 2 * 50)
        feed.send_steadily(records_of([tick, *trades]), rate, time.monotonic())

    with running_kafka() as kafka, ExitStack() as stack:
        feed = Feed(broker := Broker(kafka.address, "desk"))
        stack.enter_context(workers(broker, 1))
        for lines in (day(positions), [line("clock", ts=_LOADED_AT)]):
            feed.send(records_of(lines))
            feed.producer.flush()
        address = stack.enter_context(desk("--broker", broker.address, "--prefix", broker.prefix))
        client = Client(address)
        wait_for(lambda: client.ask("overview")["clock"] == _LOADED_AT, "the desk to catch up")
        with repeating(feed_a_second):
            yield address


def _echo(listener: socket.socket) -> None:
    async def answer(request: web.Request) -> web.Response:
        return web.Response(body=orjson.dumps({"allowed": bool(await request.read())}))

    app = web.Application()
    app.router.add_post("/api/check", answer)
    web.run_app(app, sock=listener, access_log=None, print=None)


@contextmanager
def bare_server() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("spawn").Process(target=_echo, args=(listener,))
        process.start()
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.terminate()
            process.join()


@contextmanager
def repeating(job: Callable[[], object]) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.is_set():
            job()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
        assert thread.is_alive(), "the load beside the checks has failed"
    finally:
        stop.set()
        thread.join()


def time_checks(name: str, address: str, orders: list[dict[str, Any]]) -> None:
    client, seconds, allowed = Client(address), [], 0
    client.ask("check", orders[0])
    start = time.perf_counter()
    for number, each in enumerate(orders):
        due = start + number / _CHECKS_PER_SECOND
        time.sleep(max(due - time.perf_counter(), 0))
        allowed += client.ask("check", each)["allowed"]
        seconds.append(time.perf_counter() - due)
    p50, p99, worst = 1000 * np.percentile(seconds, [50, 99, 100])
    print(f"{name:<40}p50 {p50:.2f}  p99 {p99:.2f}  worst {worst:.1f} ms; {allowed} of {len(orders)} allowed")


def time_checks_in_process(positions: int, orders: list[dict[str, Any]]) -> None:
    """What `Engine.check` does, with no HTTP and no pause between orders."""
    replay, lines = Replay(layers_of()), day(positions)
    while part := list(islice(lines, 20_000)):
        replay.feed(part, "day", range(1, len(part) + 1))

    def ask(fields: dict[str, Any]) -> None:
        check([replay.engine], read_order(fields))

    times = [milliseconds_of(partial(ask, each)) for each in orders]
    p50, p99, worst = np.percentile(times, [50, 99, 100])
    print(f"{'check, in process':<40}p50 {p50:.2f}  p99 {p99:.2f}  worst {worst:.1f} ms")


def time_job(name: str, job: Callable[[], object], target: str = "") -> None:
    times = [milliseconds_of(job) for _ in range(_ROUNDS)]
    print(f"{name:<40}median {statistics.median(times):.1f}  worst {max(times):.1f} ms{target}", flush=True)


@describing_machine()
def main() -> None:
    parser = argparse.ArgumentParser(description="The desk's routes over HTTP, beside peers.")
    parser.add_argument("--positions", type=int, default=1_000_000)
    parser.add_argument("--seconds", type=int, default=10, help="of each run of checks")
    parser.add_argument("--live", type=int, metavar="RATE", help="follow a worker fed RATE trades a second")
    options = parser.parse_args()
    positions, clients = options.positions, options.positions // len(_PRICES)
    numbers = np.random.default_rng(1).integers(positions, size=options.seconds * _CHECKS_PER_SECOND)
    orders = [order(number, clients) for number in numbers.tolist()]
    warm_up()
    time_checks_in_process(positions, orders)
    served = desk_on_kafka(positions, options.live) if options.live else desk_on_file(positions)
    with served as address, bare_server() as bare:
        client = Client(address)
        print(f"{positions:,} positions; the target for a check is 2 ms at p99")
        time_checks("check", address, orders)
        time_checks("  a bare aiohttp round trip", bare, orders)
        with repeating(partial(client.ask, _STRESS)):
            time_checks("check, beside a stress", address, orders)
            time_checks("  a bare round trip, beside a stress", bare, orders)
        for view in _VIEWS:
            time_job(view, partial(client.ask, view), " (target 300)")
        trial = {"messages": [{"type": "trade"} | orders[0]]}
        time_job("what-if", partial(client.ask, "what-if", trial), " (target 300)")
        time_job("stress", partial(client.ask, _STRESS), " (target 1000)")
        time_job(
            "  a numpy copy of the positions", np.ones(positions * Position.dtype.itemsize, np.uint8).copy
        )


if __name__ == "__main__":
    main()
