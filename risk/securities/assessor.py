"""Assesses each of a member's books alone, and gives the member one event for all of them."""

from collections.abc import Iterable, Sequence
from typing import Any

from risk.collateral.holdings import Holdings
from risk.collateral.ledger import Ledger
from risk.members.house import House
from risk.members.records import ClearingMember
from risk.rulebook.model import IntradayMtmRules
from risk.securities import intraday_mtm
from risk.securities.accounts import Account, Accounts
from risk.securities.book import FINE
from risk.securities.charging import Charging
from risk.securities.intraday_mtm import Assessment, Finding
from risk.securities.spreads import Comparison, from_spreads
from risk.securities.terms import Terms
from schemas.events import MemberEvent, MtmCall, MtmCollected, MtmRelease, MtmWarning
from schemas.money import divide_half_up, rupees
from schemas.time import SECOND, format_instant


class Assessor:
    def __init__(self, house: House, ledger: Ledger, terms: Terms, accounts: dict[str, Accounts]) -> None:
        self._house, self._ledger, self._terms, self._accounts = house, ledger, terms, accounts
        self._chargings: dict[tuple[str, str | None], Charging] = {}

    def assessment(self, member: ClearingMember, account: Account) -> Assessment:
        """What an assessment now would find. Changes nothing."""
        return self._assess(member, account, self._terms.mtm_margin(account.book), with_spread=False)

    def comparison(self, member: ClearingMember, account: Account) -> Comparison:
        """The same, beside what it would find with each bond's spread carried."""
        offsets = self._house.rules.intraday_mtm.gains_offset_losses
        total, on_trades = 0, []
        for group in account.book.groups.values():
            now, carried = group.loss, group.loss_at(self._terms.price_with_spread(group.security))
            if not offsets:
                now, carried = max(now, 0), max(carried, 0)
            total += carried
            on_trades.append((group.security, now - carried))
        with_spread = self._assess(member, account, divide_half_up(max(total, 0), FINE), with_spread=True)
        return Comparison(self.assessment(member, account), with_spread, on_trades)

    def _assess(
        self, member: ClearingMember, account: Account, mtm_now: int, with_spread: bool
    ) -> Assessment:
        rules, price_of = self._house.rules.intraday_mtm, self._terms.price_of_pledge
        pledges = self._ledger.pledged(member, None, account.client).by_security.values()
        amount = intraday_mtm.to_be_charged(*self._margin_and_cash(member, account), rules)
        charges = intraday_mtm.charge(
            [(each, price_of(each, with_spread)) for each in pledges], amount, rules
        )
        haircut, fall = sum(each.haircut for each in charges), sum(each.fall for each in charges)
        found = _find(account, mtm_now, haircut, fall, rules)
        return Assessment(
            found.trade_depletion, found.collateral_loss, found.haircut, found.threshold, charges
        )

    def finding(self, member: ClearingMember, account: Account, rules: IntradayMtmRules) -> Finding:
        """The figures of `assessment`, at the cost of what has changed since they were last found."""
        pledged, haircut, fall = self._ledger.pledged(member, None, account.client), 0, 0
        if pledged.by_security:
            charging = self._chargings.get((member.name, account.client))
            if not (charging and charging.pledged is pledged and charging.rules is rules):
                charging = self._chargings[member.name, account.client] = Charging(
                    pledged, self._terms, rules
                )
            haircut, fall = charging.haircut_and_fall(*self._margin_and_cash(member, account))
        return _find(account, account.book.mtm_margin(rules.gains_offset_losses), haircut, fall, rules)

    def _margin_and_cash(self, member: ClearingMember, account: Account) -> tuple[int, int]:
        # The member's collateral is also under charge for what its constituents leave uncovered.
        margin = account.margin if account.client else self._accounts[member.name].margin
        return margin, self._ledger.cash_value(member, account.client or None)

    def call_or_release(self, member: ClearingMember, may_release: bool) -> list[MemberEvent]:
        accounts = self._accounts[member.name]
        due = self._house.state.clock + self._house.rules.intraday_mtm.collect_after_minutes * 60 * SECOND
        # Every book is assessed before any release changes a margin.
        found = [(account, self.assessment(member, account)) for account in accounts]
        spreads = {}
        if any(each.payable > account.state.calls.called for account, each in found):
            compared = (self.comparison(member, account) for account in accounts)
            spreads = self._spreads(
                each for each in compared if each.plain.payable or each.with_spread.payable
            )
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
            when, workings = format_instant(due), _workings(above) | spreads
            happened.append(MtmCall(amount=rupees(called), payable=payable, due=when, **workings))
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

    def warn(self, member: ClearingMember, accounts: Iterable[Account], must_wait: bool) -> list[MemberEvent]:
        """Of those books whose loss has just come near their threshold."""
        near, books, uncalled, rules = [], [], 0, self._house.rules.intraday_mtm
        for account in accounts:
            calls = account.state.calls
            if must_wait and not calls.warned:  # A warning that must wait is not used up.
                continue
            if calls.take_warning(finding := self.finding(member, account, rules), rules):
                near.append(finding)
                books.append(account)
                uncalled += max(finding.loss - calls.called, 0)
        if not near:
            return []
        return [
            MtmWarning(
                amount=rupees(uncalled),
                loss=rupees(sum(each.loss for each in near)),
                above_threshold=any(each.payable for each in near),
                **_workings(near),
                **self._spreads(self.comparison(member, each) for each in books),
            )
        ]

    def _spreads(self, books: Iterable[Comparison]) -> dict[str, Any]:
        if self._house.is_first_edition or not self._terms.knows_spreads:
            return {}
        found = from_spreads(books)
        return {
            "payable_from_spreads": rupees(found.payable),
            "loss_from_spreads": rupees(found.loss),
            "spreads_by_security": {name: rupees(amount) for name, amount in found.by_security.items()},
        }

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


def _find(account: Account, mtm_now: int, haircut: int, fall: int, rules: IntradayMtmRules) -> Finding:
    components = account.components
    return intraday_mtm.find(
        mtm_now=mtm_now,
        mtm_collected_at_close=components["mtm"],
        initial_and_volatility=components["initial"] + components["volatility"],
        haircut=haircut,
        fall=fall,
        rules=rules,
    )


def _workings(findings: Sequence[Finding]) -> dict[str, Any]:
    keys = ("trade_depletion", "collateral_loss", "threshold")
    return {key: rupees(sum(getattr(each, key) for each in findings)) for key in keys}
