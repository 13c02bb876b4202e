"""Plays the demo's day through the embedded broker and a real worker, and tells what they publish."""

import asyncio
import shlex
import socket
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress

import msgspec

from agents.worker.child import ChildWorker
from agents.worker.settings import Settings
from marginwatch.cli import terminal
from marginwatch.cli.answers.standings import mode_of, usage_of
from marginwatch.cli.terminal import say
from marginwatch.desk.access import Tokens
from marginwatch.desk.acting.register import Register
from marginwatch.desk.server import address_of, serving
from marginwatch.desk.sources import Service
from marginwatch.desk.state import DeskState
from marginwatch.generate.demo import MINUTES, OPEN, DemoDay
from marginwatch.reports.sentences import exact, rounded
from risk.engine.loop import Engine, warm_up
from risk.queries.overview import Overview, overview, total_of
from risk.queries.paging import Window
from risk.rulebook.files import layers_of
from schemas import events as e
from schemas.messages import Clock
from streams.inputs.paced import PacedSender
from streams.kafka.broker import Broker
from streams.kafka.embedded import embedded_broker
from streams.outputs.subscription import Subscription

_EVENT = msgspec.json.Decoder(e.AnyEvent)
# The page shows these too. In the terminal they would crowd out what matters.
_UNTOLD = (e.Alert, e.Curve)
_NEWS_STYLE = "bold cyan"
_POLL_SECONDS = 0.02
# Suggested commands name this interpreter, since another terminal may not have it on its PATH.
_PYTHON = shlex.quote(sys.executable)


class _Stopped(Exception):
    pass


class _Player:
    """Prints the worker's events in their order, which runs across topics."""

    def __init__(self, worker: ChildWorker, events: Subscription, broker: Broker) -> None:
        self._worker, self._events, self._day = worker, events, DemoDay()
        self.broker = broker
        self.sender = PacedSender(broker, self._listen)
        self._early: dict[int, e.Event] = {}
        self._is_telling = False
        self.heard: list[e.Event] = []
        self.stop = threading.Event()
        self.actions_sent: Callable[[], int] = int
        self._played = 0

    def open(self) -> None:
        """Returns once the worker has taken in the night before."""
        self._send([*self._day.eve(), msgspec.json.encode(Clock(ts=OPEN.isoformat()))])
        self.sender.drain()

    def play(self, seconds: float) -> None:
        self._is_telling = True
        terminal.say_at("", "", "The night before", style=_NEWS_STYLE)
        self._catch_up()
        started = time.monotonic()
        for number, minute in enumerate(self._day.minutes()):
            while time.monotonic() < started + seconds * number / MINUTES:
                self._listen(_POLL_SECONDS)
            if minute.news:
                self._catch_up()
                say()
            for news in minute.news:
                terminal.say_at(f"{minute.at:%H:%M}", "", news, style=_NEWS_STYLE)
            self._send(minute.raws)
        self._catch_up()

    def linger(self) -> None:
        while True:
            self._listen(0.2)

    def _send(self, raws: list[bytes]) -> None:
        self.sender.send(raws)
        self._played += len(raws)

    def _catch_up(self) -> None:
        # The sender would take the desk's actions for messages of its own, and so stop waiting too soon.
        while self.sender.drain().messages < self._played + self.actions_sent():
            self._listen(_POLL_SECONDS)
        total = self.sender.progress.events
        while len(self.heard) < total:
            self._listen(_POLL_SECONDS)

    def _listen(self, wait_seconds: float = 0) -> None:
        if self.stop.is_set():
            raise _Stopped
        self._worker.check()
        self._early |= {
            r.place[1]: _EVENT.decode(r.value) for r in self._events.poll(wait_seconds) if r.place
        }
        while self._is_telling and (event := self._early.pop(len(self.heard) + 1, None)) is not None:
            self.heard.append(event)
            if not isinstance(event, _UNTOLD):
                terminal.say_event(event)

    @property
    def sent(self) -> int:
        return self.sender.progress.messages


def run_demo(
    listener: socket.socket, seconds: float, exits: bool, tokens: Tokens | None, users: dict[str, str]
) -> None:
    """`users` are those whose tokens are to be printed."""
    say("marginwatch demo: a day on which crude falls through zero and bond yields jump.", "bold")
    say("Every member, trade and price is generated. Ctrl-C stops it.")
    say("Crude is margined under its measures of 2020 (--rules crude-2020), which are not today's.")
    say("A first run also compiles the margin kernel, which takes about half a minute.", "dim")
    with ExitStack() as running:
        with terminal.waiting("Starting the embedded Kafka broker and the Faust agents…"):
            broker = running.enter_context(embedded_broker())
            settings = Settings(broker=broker, layers=layers_of(), clock="events", report_every_frame=True)
            worker = running.enter_context(ChildWorker(settings))
            player = _Player(worker, running.enter_context(Subscription(broker)), broker)
            running.enter_context(player.sender)
            source = running.enter_context(closing(Service(broker)))
            player.open()
            warm_up()  # from the cache that the worker has filled
        asyncio.run(_show(source, listener, player, seconds, exits, tokens, users))


async def _show(
    source: Service,
    listener: socket.socket,
    player: _Player,
    seconds: float,
    exits: bool,
    tokens: Tokens | None,
    users: dict[str, str],
) -> None:
    def caught_up(engines: Sequence[Engine]) -> Overview | None:
        return overview(engines, Window()) if source.messages >= player.sent else None

    state = DeskState(source)
    state.load()
    register = Register(state, tokens)
    player.actions_sent = lambda: register.delivered
    async with serving(state, listener, tokens, register) as following:

        async def beside_the_desk(job: Callable[[], None]) -> None:
            running = asyncio.ensure_future(asyncio.to_thread(job))
            try:
                await asyncio.wait([running, following], return_when=asyncio.FIRST_COMPLETED)
                (following if following.done() else running).result()
            finally:
                player.stop.set()
                with suppress(_Stopped):
                    await running
                player.stop.clear()

        say()
        say(f"Watch it on the risk desk too: {address_of(listener)}", "bold")
        _invite_users(listener, users)
        _invite_consumers(player.broker)
        say()
        await beside_the_desk(lambda: player.play(seconds))
        while not (view := await state.read(caught_up)):
            await asyncio.sleep(_POLL_SECONDS)
            if following.done():
                following.result()
        _summarise(player, view)
        if not exits:
            say()
            say(f"The day stands still for you to explore, at {address_of(listener)}", "bold")
            _invite_users(listener, users)
            _invite_consumers(player.broker)
            say("Or ask from another terminal:")
            say(f"  {_PYTHON} -m marginwatch distance --member DEMO-DELTA --broker {player.broker.address}")
            say("Ctrl-C ends it.")
            await beside_the_desk(player.linger)


def _invite_users(listener: socket.socket, users: dict[str, str]) -> None:
    for name, token in users.items():
        say(f"  To act as {name}, sign in with the password {token}")
    for token in list(users.values())[:1]:
        say("A release or a raised limit needs them both, so use a private window for the second. Or run:")
        halt = f"halt DEMO-BRAVO --reason 'Trying it' --desk {address_of(listener)}"
        say(f"  MARGINWATCH_TOKEN={token} {_PYTHON} -m marginwatch {halt}")


def _invite_consumers(broker: Broker) -> None:
    say(f"Its Kafka broker is at {broker.address}. From a checkout, try the example consumers on it:")
    say(f"  {_PYTHON} examples/kill_switch.py {broker.address}")
    say(f"  {_PYTHON} examples/surveillance.py {broker.address}")
    say("The second lists nobody: it looks for three breaches, and no one has so many on this day.", "dim")


def _summarise(player: _Player, view: Overview) -> None:
    heard = player.heard
    breaches = [each for each in heard if isinstance(each, e.Breach)]
    calls = [each.amount for each in heard if isinstance(each, e.MtmCall)]
    penalties = [each.amount for each in heard if isinstance(each, e.Penalty)]
    counts = Counter(map(type, heard))
    say()
    say(f"Summary: {player.sent:,} messages in, {len(heard):,} events out", "bold")
    terminal.say_table(
        ("", ">", ""),
        [
            ("Breaches", str(len(breaches)), f"members are now {rounded(view.totals.shortage)} short"),
            ("Suspensions", str(counts[e.Suspend]), f"{counts[e.Resume]} of them since lifted"),
            (
                "MTM calls",
                str(len(calls)),
                f"{rounded(total_of(calls))} called, of which {rounded(view.totals.called)} is not yet due",
            ),
            ("Penalties", str(len(penalties)), exact(total_of(penalties))),
            (
                "Blocks",
                str(sum(b.kind != "msba_notice" for b in view.blocks)),
                f"{rounded(view.totals.blocked)} of collateral",
            ),
        ],
    )
    say()
    terminal.say_table(
        ("Member", ">Used", ">Margin", ">Available", "Mode"),
        [
            (
                row.member,
                usage_of(row),
                rounded(row.margin),
                rounded(row.available),
                mode_of(row),
            )
            for row in view.members.rows
        ],
    )
