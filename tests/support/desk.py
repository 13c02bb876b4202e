"""States to ask about, and a desk to ask."""

import asyncio
import json
import queue
import threading
from contextlib import contextmanager, suppress
from copy import copy
from functools import cache
from http.client import HTTPConnection
from urllib.parse import urlencode

import msgspec
import orjson

from marginwatch.desk.server import address_of, listen, serving
from marginwatch.desk.state import DeskState
from marginwatch.generate.demo import DemoDay
from risk.engine.fork import snapshots_of
from risk.engine.loop import Engine
from risk.intake.admission import Intake
from risk.members.routing import split
from risk.queries.standings import all_rows
from risk.rulebook.files import layers_of
from schemas.batch import Batch
from schemas.time import format_instant


@cache
def demo_lines(minutes=None):
    day = DemoDay()
    return day.eve() + [raw for minute in list(day.minutes())[:minutes] for raw in minute.raws]


def demo_house(minutes=None):
    """The demo's day so far, in two shards."""
    return _played(minutes).copy()


@cache
def _played(minutes):
    return House(demo_lines(minutes), shards=2)


def plain(value):
    return orjson.loads(msgspec.json.encode(value))


class House:
    """An intake and its shards, to which messages are really sent. Also a desk's source."""

    is_live = True

    def __init__(self, lines=(), shards=1):
        self._intake, self.engines = Intake(), [Engine(shard, shards) for shard in range(shards)]
        self._apply(self._intake.load_rulebook(layers_of()))
        self.events = self.feed(lines) if lines else []
        self.arrivals, self.stale = queue.SimpleQueue(), []

    @property
    def now(self):
        return format_instant(self.engines[0].clock)

    @property
    def snapshots(self):
        return snapshots_of(self.engines)

    @property
    def rows(self):
        return {key: row for engine in self.engines for key, row in all_rows(engine.view).items()}

    def copy(self):
        """Restored from checkpoints, as a worker would be."""
        other = copy(self)
        other._intake = Intake.restore(self._intake.snapshot())
        other.engines = [Engine.restore(snapshot.encode()) for snapshot in self.snapshots]
        other.arrivals, other.stale = queue.SimpleQueue(), []
        return other

    def feed(self, lines):
        return self._apply(self._intake.admit(Batch.decode(lines, "test", range(1, len(lines) + 1))))

    def send(self, *messages):
        return self.feed([orjson.dumps({"ts": self.now} | message) for message in messages])

    def send_prices(self, prices):
        """A report brings into effect those that would wait for their mark interval."""
        members = [member for (member, tm) in self.rows if tm is None]
        return self.send(
            *(
                {"type": "price", "contract": name, "price": price, "confirmed": True}
                for name, price in prices.items()
            ),
            *({"type": "report", "member": member} for member in members),
        )

    def _apply(self, batch):
        parts = zip(self.engines, split(batch, len(self.engines)), strict=True)
        return [event for engine, part in parts for event in engine.apply(part)]

    def start(self, with_history=True):
        return iter(self.events)

    def poll(self, wait_seconds):
        """While a desk is served, only its thread may send; others put messages in `arrivals`."""
        with suppress(queue.Empty):
            return self.send(self.arrivals.get(timeout=wait_seconds / 10))
        return []

    def troubles(self):
        return self.stale


class Client:
    def __init__(self, url, token=None):
        self.url, self._token = url, token

    def holding(self, token):
        return Client(self.url, token)

    @contextmanager
    def open(self, path, body=None, headers=None, method=None, **query):
        headers = {"Content-Type": "application/json"} | (headers or {})
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        connection = HTTPConnection(self.url.split("/")[2], timeout=120)
        content = json.dumps(body) if isinstance(body, dict) else body
        try:
            method = method or ("GET" if body is None else "POST")
            connection.request(method, f"{path}?{urlencode(query, doseq=True)}", content, headers)
            with connection.getresponse() as response:
                yield response
        finally:
            connection.close()

    def ask(self, route, body=None, **options):
        with self.open(f"/api/{route}", body, **options) as response:
            return response.status, json.load(response)

    def get(self, route, body=None, **options):
        status, answer = self.ask(route, body, **options)
        assert status == 200, answer
        return answer


def frames(response):
    """Server-sent events, as (name, id, data)."""
    fields = {}
    for line in response:
        if line == b"\n":
            yield fields["event"], fields.get("id"), json.loads(fields["data"])
            fields = {}
        else:
            name, _, value = line.decode().removesuffix("\n").partition(": ")
            fields[name] = value


def backlog(feed):
    """The notices up to the next status."""
    notices = []
    for name, _, data in feed:
        if name == "status":
            return notices
        notices.append(data)
    raise AssertionError("the feed has ended")


@contextmanager
def desk_of(source, tokens=None, port=0):
    stop, state = threading.Event(), DeskState(source)
    state.load()

    async def serve():
        async with serving(state, listener, tokens) as following:
            while not stop.is_set():
                if (await asyncio.wait([following], timeout=0.05))[0]:
                    following.result()

    with listen("127.0.0.1", port, tokens) as listener:
        client, thread = Client(address_of(listener)), threading.Thread(target=lambda: asyncio.run(serve()))
        thread.start()
        try:
            yield client
        finally:
            stop.set()
            thread.join()
