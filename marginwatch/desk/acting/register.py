"""Every action from its request to its answer, with a second user's approval where that is needed.

It belongs to the event loop. Requests that wait are kept only here, so a restart drops them unsent.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from marginwatch.desk.access import Forbidden, Tokens, Viewer, warn
from marginwatch.desk.acting import channel
from marginwatch.desk.acting.actions import Action, Status, action_of, kind_of, refusal_in, summary_of
from marginwatch.desk.acting.plans import Conflict, Plan, Request, plan_of
from marginwatch.desk.state import DeskState
from risk.engine.loop import Engine
from risk.queries.overview import last_seq
from risk.queries.subject import Unknown
from schemas.errors import UserError
from schemas.events import Acknowledged, Caution, Rejected
from schemas.messages import type_name
from schemas.time import IST
from streams.kafka.broker import BrokerTrouble

ANSWER_SECONDS = 5.0
_KEPT_MAX = 10_000
_RETRY_SECONDS = 0.5
_STEP_SECONDS = 0.02
_NO_ANSWER = "It may still be carried out."


class _Asked(NamedTuple):
    request: Request
    plan: Plan


class Register:
    def __init__(self, state: DeskState, tokens: Tokens | None) -> None:
        self._state, self._tokens = state, tokens or Tokens()
        self._actions: dict[str, Action] = {}
        self._asked: dict[str, _Asked] = {}
        self._answered_seq: dict[str, int] = {}  # by member
        self._deafness: str | None = "the desk is still reading the service's earlier answers"
        # One thread, so that commands reach Kafka in the order in which they were given.
        self._sending = ThreadPoolExecutor(1, "desk-commands")
        self.delivered = 0

    def why_not(self, viewer: Viewer) -> str | None:
        """None for a viewer who may act."""
        if viewer.member is not None:
            return "a member's token cannot act"
        if self._state.broker is None:
            return "this desk shows files, and has no service to act on"
        if not self._tokens.actors:
            return "this desk is read-only: --tokens names no user with the role act"
        if viewer.user not in self._tokens.actors:
            return f"{viewer.user or 'this token'} may only view"
        return None

    def newest_first(self) -> list[Action]:
        self._expire()
        return list(reversed(self._actions.values()))

    def find(self, action_id: str) -> Action:
        self._expire()
        if action_id not in self._actions:
            raise Unknown(f"id: this desk knows no action {action_id}")
        return self._actions[action_id]

    def needs_approval(self, plan: Plan) -> bool:
        return plan.loosens in self._tokens.second_user

    async def plan(self, viewer: Viewer, request: Request) -> Plan:
        return await self._plan(request, self._actor(viewer))

    async def ask(self, viewer: Viewer, request: Request) -> Action:
        user, reason = self._actor(viewer), " ".join(request.reason.split())
        if not reason:
            raise UserError("reason: say why")
        if request.id is None:
            raise UserError("id: missing; it lets a request be sent again without acting twice")
        await self._until_listening()
        if request.id not in self._actions:
            plan = await self._plan(request, user)
            # A double click may have got here meanwhile. Nothing is awaited from this test to the entry.
            if request.id not in self._actions:
                return await self._answered(self._enter(request.id, user, reason, _Asked(request, plan)))
        earlier, asked = self._actions[request.id], self._asked.get(request.id)
        is_same = (earlier.kind, earlier.by, earlier.reason) == (type_name(type(request)), user, reason)
        if not is_same or (asked and replace(asked.request, basis=None) != replace(request, basis=None)):
            raise Conflict(f"id: {request.id} is that of another action")
        return await self._answered(earlier)

    async def approve(self, viewer: Viewer, action_id: str) -> Action:
        user, action = self._actor(viewer), self.find(action_id)
        if user == action.by:
            raise Forbidden(f"{user} asked for this, so another user must approve it")
        if action.status == "waiting":
            await self._until_listening()
            verdict = await self._judge_again(action)
            # Another approval, a withdrawal or its expiry may have come meanwhile.
            if self.find(action_id).status == "waiting":
                if isinstance(verdict, str):
                    self._settle(action, "lapsed", f"Nothing was sent: {verdict}.")
                else:
                    action.approved_by = user
                    self._send(action, verdict)
        return await self._answered(action)

    def withdraw(self, viewer: Viewer, action_id: str) -> Action:
        """Any user who may act can do so, which is also how a request is turned down."""
        user, action = self._actor(viewer), self.find(action_id)
        if action.status == "waiting":
            self._settle(action, "withdrawn", f"Nothing was sent: {user} withdrew it.")
        elif action.status != "withdrawn":
            raise Conflict(f"it is no longer waiting, so it cannot be withdrawn. {action.answer}")
        return action

    async def until_shown(self, member: str) -> None:
        """Until the desk's figures show this member's last acknowledged action, which may be a halt."""
        while (seq := self._answered_seq.get(member)) is not None:
            if await self._state.glance(partial(_has_reached, [(member, seq)])):
                return
            await asyncio.sleep(_STEP_SECONDS)

    async def listen(self) -> None:
        """Until cancelled. A desk with nobody who may act opens no client."""
        if self._state.broker is None:
            return
        while not self._tokens.actors:
            await asyncio.sleep(_RETRY_SECONDS)
        answers, thread = channel.Answers(self._state.broker), ThreadPoolExecutor(1, "desk-answers")
        try:
            while True:
                try:
                    events = await asyncio.get_running_loop().run_in_executor(thread, answers.poll)
                except UserError as trouble:
                    self._deafness = f"the desk cannot read the service's answers: {trouble}"
                    await asyncio.sleep(_RETRY_SECONDS)
                else:
                    for event in sorted(events, key=lambda each: each.cause.number or 0):
                        self._hear(event)
                    self._deafness = None
        finally:
            self._sending.shutdown(wait=False, cancel_futures=True)
            thread.submit(answers.close)
            thread.shutdown()

    def _actor(self, viewer: Viewer) -> str:
        if (why := self.why_not(viewer)) or viewer.user is None:
            raise Forbidden(why)
        return viewer.user

    async def _until_listening(self) -> None:
        if not await _soon(lambda: self._deafness is None):
            raise BrokerTrouble(f"nothing was sent: {self._deafness}")

    async def _plan(self, request: Request, user: str) -> Plan:
        """Not before the desk's figures show the last action that it has called done."""
        deadline = time.monotonic() + ANSWER_SECONDS
        while True:
            answered = list(self._answered_seq.items())
            if time.monotonic() > deadline or await self._state.glance(partial(_has_reached, answered)):
                return await self._state.read(lambda engines: plan_of(engines, request, user))
            await asyncio.sleep(_STEP_SECONDS)

    async def _judge_again(self, action: Action) -> Plan | str:
        """The plan as things now stand, or why the request no longer holds."""
        request, was = self._asked[action.id]
        if action.by not in self._tokens.actors:
            return f"{action.by}, who asked for it, may no longer act"
        try:
            plan = await self._plan(request, action.by)
        except UserError as error:
            return str(error)
        return plan if plan.basis == was.basis else _has_changed(plan)

    def _enter(self, action_id: str, user: str, reason: str, asked: _Asked) -> Action:
        request, plan = asked
        if request.basis not in (None, plan.basis):
            raise Conflict(f"{_has_changed(plan)}; look again")
        action = Action(
            id=action_id,
            ts=plan.command.ts,
            kind=kind_of(plan.command),
            member=getattr(plan.command, "member", None),
            tm=getattr(plan.command, "tm", None),
            summary=summary_of(plan.command),
            by=user,
            reason=reason,
            status="waiting",
            answer="Nothing is sent until a second user approves it.",
            effect=plan.effect,
        )
        for other in self.newest_first():
            if (other.status, other.summary) == ("waiting", action.summary) and self.needs_approval(plan):
                raise Conflict(f"{other.by} has already asked for this, and it waits for a second user")
        self._keep(action)
        self._asked[action_id] = asked
        if self.needs_approval(plan):
            action.expires = datetime.now(IST) + timedelta(minutes=self._tokens.approval_minutes)
        else:
            self._send(action, plan)
        return action

    def _send(self, action: Action, plan: Plan) -> None:
        broker = self._state.broker
        assert broker is not None
        command = replace(
            plan.command, reason=action.reason, approved_by=action.approved_by, action_id=action.id
        )
        action.ts, action.effect, action.expires = command.ts, plan.effect, None
        action.status, action.answer = "unanswered", f"The service has not answered yet. {_NO_ANSWER}"
        self._overtake(action)
        delivery = asyncio.get_running_loop().run_in_executor(self._sending, channel.send, broker, command)
        delivery.add_done_callback(partial(self._note_delivery, action))

    def _note_delivery(self, action: Action, delivery: asyncio.Future[None]) -> None:
        if delivery.cancelled():
            return
        if (failure := delivery.exception()) is None:
            self.delivered += 1
        elif action.status == "unanswered":
            if isinstance(failure, UserError) and not isinstance(failure, BrokerTrouble):
                self._settle(action, "not_sent", f"Nothing was sent: {failure}.")
            else:
                self._settle(action, "unanswered", f"Kafka may not have it: {failure}. {_NO_ANSWER}")

    async def _answered(self, action: Action) -> Action:
        await _soon(lambda: action.status != "unanswered")
        return action

    def _hear(self, event: channel.Answer) -> None:
        own = self._actions.get(event.cause.id or event.id)
        if isinstance(event, (Caution, Rejected)):
            if own and own.status == "unanswered" and (refusal := refusal_in(event)):
                self._settle(own, *refusal)
            return
        if isinstance(event, Acknowledged):
            self._answered_seq[event.member] = event.seq
        heard = action_of(event)
        if own is None:
            self._keep(heard)
            self._overtake(heard)
        elif own.status == "unanswered" and own.summary == heard.summary:
            own.ts, own.status, own.answer = heard.ts, heard.status, heard.answer

    def _overtake(self, action: Action) -> None:
        """A release that was asked for before a second halt must not lift that halt."""
        kinds = ("halt", "release") if action.kind in ("halt", "release") else (action.kind,)
        for other in self._waiting():
            if other.kind in kinds and (other.member, other.tm) == (action.member, action.tm):
                self._settle(
                    other, "lapsed", f"Nothing was sent: {action.by} has acted since ({action.summary})."
                )

    def _expire(self) -> None:
        now = datetime.now(IST)
        for action in self._waiting():
            if action.expires is not None and action.expires <= now:
                self._settle(action, "lapsed", "Nothing was sent: no second user approved it in time.")

    def _waiting(self) -> list[Action]:
        return [action for key in self._asked if (action := self._actions[key]).status == "waiting"]

    def _keep(self, action: Action) -> None:
        self._actions[action.id] = action
        if len(self._actions) > _KEPT_MAX:
            oldest = next(key for key, each in self._actions.items() if each.status != "waiting")
            del self._actions[oldest]
            self._asked.pop(oldest, None)

    def _settle(self, action: Action, status: Status, answer: str) -> None:
        """It is logged, since the journal has no record of what was never sent."""
        action.status, action.answer, action.expires = status, answer, None
        warn(f"{action.summary}, asked by {action.by} ({action.reason}): {answer}")


def _has_changed(plan: Plan) -> str:
    return (
        "its limit has changed meanwhile" if kind_of(plan.command) == "limit" else "it has been halted again"
    )


def _has_reached(seqs: list[tuple[str, int]], engines: Sequence[Engine]) -> bool:
    with suppress(Unknown):
        return all(last_seq(engines, member) >= seq for member, seq in seqs)
    return False


async def _soon(is_so: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + ANSWER_SECONDS
    while not is_so() and time.monotonic() < deadline:
        await asyncio.sleep(_STEP_SECONDS)
    return is_so()
