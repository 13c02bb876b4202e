"""Assesses each of a member's books alone, and gives the member one event for all of them."""

from collections.abc import Iterable
from typing import Any

from risk.collateral.holdings import Holdings
from risk.collateral.ledger import Ledger
from risk.members.house import House
from risk.members.records import ClearingMember
from risk.securities import intraday_mtm
from risk.securities.accounts import Account, Accounts
from risk.securities.intraday_mtm import Assessment
from risk.securities.terms import Terms
from schemas.events import MemberEvent, MtmCall, MtmCollected, MtmRelease, MtmWarning
from schemas.money import rupees
from schemas.time import SECOND, format_instant


class Assessor:
    def __init__(self, house: House, ledger: Ledger, terms: Terms, accounts: dict[str, Accounts]) -> None:
        self._house, self._ledger, self._terms, self._accounts = house, ledger, terms, accounts

    def assessment(self, member: ClearingMember, account: Account) -> Assessment:
        """What an assessment now would find. Changes nothing."""
        rules, components = self._house.rules.intraday_mtm, account.components
        holdings = _holdings(member, account)
        return intraday_mtm.assess(
            mtm_now=account.book.mtm_margin(rules.gains_offset_losses),
            mtm_collected_at_close=components["mtm"],
            # The member's collateral is also under charge for what its constituents leave uncovered.
            margin=account.margin if account.client else self._accounts[member.name].margin,
            initial_and_volatility=components["initial"] + components["volatility"],
            cash=self._ledger.cash_value(member, account.client or None),
            pledges=[(each, self._terms.price_of_pledge(each)) for each in self._ledger.pledges(holdings)],
            rules=rules,
        )

    def call_or_release(self, member: ClearingMember, may_release: bool) -> list[MemberEvent]:
        accounts = self._accounts[member.name]
        due = self._house.state.clock + self._house.rules.intraday_mtm.collect_after_minutes * 60 * SECOND
        # Every book is assessed before any release changes a margin.
        found = [(account, self.assessment(member, account)) for account in accounts]
        called = released = 0
        for account, assessment in found:
            change = account.state.calls.call_or_release(assessment.payable, due, may_release)
            called, released = called + max(change, 0), released + max(-change, 0)
            accounts.remargin(account)
        above = [assessment for _, assessment in found if assessment.payable]
        payable = rupees(sum(each.payable for each in above))
        happened: list[MemberEvent] = []
        if released:
            happened.append(MtmRelease(amount=rupees(released), payable=payable))
        if called:
            when = format_instant(due)
            happened.append(MtmCall(amount=rupees(called), payable=payable, due=when, **_workings(above)))
        return happened

    def collect(self, member: ClearingMember) -> list[MemberEvent]:
        accounts, total = self._accounts[member.name], 0
        for account in accounts:
            if amount := account.state.calls.collect(self._house.state.clock):
                total += amount
                accounts.remargin(account)
        if not total:
            return []
        happened: list[MemberEvent] = [MtmCollected(amount=rupees(total))]
        if (shortfall := accounts.margin - member.available) > 0:
            happened.append(intraday_mtm.penalty(shortfall, self._house.rules.intraday_mtm))
        return happened

    def warn(self, member: ClearingMember, accounts: Iterable[Account]) -> list[MemberEvent]:
        """Of those books whose loss has just come near their threshold."""
        near, uncalled = [], 0
        for account in accounts:
            assessment, calls = self.assessment(member, account), account.state.calls
            if calls.take_warning(assessment, self._house.rules.intraday_mtm):
                near.append(assessment)
                uncalled += max(assessment.loss - calls.called, 0)
        if not near:
            return []
        return [
            MtmWarning(
                amount=rupees(uncalled),
                loss=rupees(sum(each.loss for each in near)),
                above_threshold=any(each.payable for each in near),
                **_workings(near),
            )
        ]

    def warn_of_unpriced(self, member: ClearingMember, priced: Iterable[str]) -> None:
        listed, held = self._house.reference.listed, set[str]()
        for account in self._accounts[member.name]:
            pledged = _holdings(member, account).face_values
            held.update(name for name in pledged if not self._ledger.has_matured(listed(name)))
            held.update(group.security for group in account.book.groups.values() if group.face_value)
        if unpriced := sorted(held.difference(priced)):
            detail = (
                f"no intraday price for {', '.join(unpriced)}: taken at the previous close, or else at cost"
            )
            self._house.warn(member.name, "no_intraday_price", detail)


def _holdings(member: ClearingMember, account: Account) -> Holdings:
    record = member.accounts.get("", {}).get(account.client or "")
    return record.holdings if record else Holdings()


def _workings(assessments: list[Assessment]) -> dict[str, Any]:
    keys = ("trade_depletion", "collateral_loss", "threshold")
    return {key: rupees(sum(getattr(each, key) for each in assessments)) for key in keys}
