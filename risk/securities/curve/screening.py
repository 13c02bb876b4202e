"""Tells a wrong price from a real move."""

import numpy as np
from msgspec.structs import replace

from risk.rulebook.curve import CurveRules
from risk.securities.curve.bonds import BP, Bonds
from risk.securities.curve.fitting import is_plausible
from risk.securities.curve.opening import FITTED_KINDS, Terms
from risk.securities.curve.session import Guide, Session, Suspect, Tick, quote
from schemas.events import Caution
from schemas.messages import Security
from schemas.time import SECOND

# With weeks left to run, a few paise are many basis points, though too little money to be a slip.
_NEVER_FAR_POINTS = 0.10
_QUOTED_DECIMALS = 4
_WITNESSES_MAX = 8
_TENS_DIGIT = 10
_TENS_DIGIT_SLACK = 1
_BEYOND_ANY_BP = 1e12


def screen(session: Session, tick: Tick, security: Security, terms: Terms) -> Caution | None:
    """Takes the trade as its security's price, or reports it. With no guide there is nothing against it."""
    name, price = tick.security, float(tick.price)
    guide, last = session.guides.get(name), session.trades.get(name)
    if last and tick.stamp < last.stamp:
        return None
    if guide is None or min(abs(price - guide.expected), abs(price - guide.on_curve)) <= guide.tolerance:
        if session.witnesses and security.kind in FITTED_KINDS:
            session.witnesses = [each for each in session.witnesses if each.tick.security == name]
    elif last is None or last.is_far_in_yield or abs(price - float(last.price)) > guide.tolerance:
        return _judge_far_trade(session, tick, security, terms)
    suspect = session.suspects.get(name)
    if suspect and suspect.tick.stamp <= tick.stamp:
        del session.suspects[name]
        session.witnesses = [each for each in session.witnesses if each.tick.security != name]
    session.take(tick)
    return None


def _is_paise_off(price: float, guide: Guide, last: Tick | None) -> bool:
    marks = [guide.expected, guide.on_curve, *([float(last.price)] if last else [])]
    # Rounded as prices are quoted, so that exactly ten paise is near, whatever the floats make of it.
    return any(round(abs(price - mark), _QUOTED_DECIMALS) <= _NEVER_FAR_POINTS for mark in marks)


def _judge_far_trade(session: Session, tick: Tick, security: Security, terms: Terms) -> Caution | None:
    rules, name = terms.rules, tick.security
    expected, before = session.guides[name].expected, session.suspects.get(name)
    previous = before.tick if before else session.trades.get(name)
    prices = np.array([expected, float(tick.price), float(previous.price) if previous else np.nan])
    yields = Bonds([security] * len(prices), terms.settlement).yields(prices)
    move_bp, previous_bp = (
        np.nan_to_num((yields[1:] - yields[0]) / BP, nan=0).clip(-_BEYOND_ANY_BP, _BEYOND_ANY_BP).tolist()
    )
    _, plausible, was_plausible = is_plausible(yields, rules).tolist()
    distance = abs(float(tick.price) - expected)
    suspect = Suspect(tick, move_bp, _is_in_tens(distance))

    is_backed = plausible and _take_backers(session, suspect, rules)
    if plausible:
        session.witnesses = [*session.witnesses, suspect][-_WITNESSES_MAX:]
    if not is_backed and _is_paise_off(float(tick.price), session.guides[name], session.trades.get(name)):
        # It sets its own price. Only a like move in another security lets it move the curve.
        session.suspects[name] = suspect
        session.take(replace(tick, is_far_in_yield=True))
        return None

    believed = is_backed or (
        previous is not None
        and (
            tick.price == previous.price or abs(yields[1] - yields[2]) / BP <= float(rules.confirm_bp) + 1e-6
        )
    )
    if before and not believed and plausible and was_plausible and move_bp * previous_bp > 0:
        # Two in a row on one side both say that the price has moved at least as far as the milder.
        if _agree(move_bp, previous_bp, rules):
            believed = not (suspect.looks_miskeyed and before.looks_miskeyed)
        elif abs(move_bp) < abs(previous_bp):
            believed = not suspect.looks_miskeyed
        elif not before.looks_miskeyed:
            session.take(before.tick)
    if believed:
        session.suspects.pop(name, None)
        session.take(tick)
        if before and before.tick.stamp > tick.stamp and _agree(move_bp, previous_bp, rules):
            session.take(before.tick)
        return None

    session.suspects[name] = suspect
    how_far = f"{distance:.2f} from the {expected:.4f} expected"
    session.leave_out(tick, f"outlier: {how_far}", outlier=True)
    detail = (
        f"trade {tick.id} in {name} at {quote(tick.price)} is {how_far}; it sets no price unless confirmed"
    )
    return Caution(code="outlier", detail=detail)


def _take_backers(session: Session, suspect: Suspect, rules: CurveRules) -> bool:
    """Whether other securities have just moved alike. If so, their trades are believed too."""
    tick, window = suspect.tick, rules.agreement_minutes * 60 * SECOND
    recent = (each for each in session.witnesses if abs(each.tick.stamp - tick.stamp) <= window)
    others = (each for each in recent if each.tick.security != tick.security)
    backers = [each for each in others if _agree(each.move_bp, suspect.move_bp, rules)]
    if not backers or (len(backers) == 1 and backers[0].looks_miskeyed and suspect.looks_miskeyed):
        return False
    for backer in backers:
        if session.suspects.get(backer.tick.security) == backer:
            session.take(session.suspects.pop(backer.tick.security).tick)
    return True


def _agree(one_bp: float, other_bp: float, rules: CurveRules) -> bool:
    return abs(one_bp - other_bp) <= float(rules.agreement_pct) / 100 * max(abs(one_bp), abs(other_bp))


def _is_in_tens(distance: float) -> bool:
    """A wrong tens digit is the usual slip, so two such trades are not enough to vouch for each other."""
    tens = round(distance / _TENS_DIGIT)
    return tens > 0 and abs(distance - tens * _TENS_DIGIT) <= _TENS_DIGIT_SLACK
