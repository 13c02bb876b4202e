"""How much of a call comes only from the bonds' lasting distance from the curve."""

from fractions import Fraction

from risk.commodity.units import money
from risk.queries.explain import clauses
from risk.queries.explain.model import Asked, Figure, Line, Share, if_any, largest, line
from risk.securities.views import FromSpreads
from schemas.events import MtmCall
from schemas.money import rupees, scaled

_DISTANCE = "the bonds' lasting distance from the curve"


def _in_words(payable: int, from_spreads: int) -> str:
    """A clause, with no capital and no full stop."""
    if from_spreads < 0:
        return (
            f"{_DISTANCE} lowers what is payable by {money(-from_spreads)}: "
            f"with their spreads carried, it would be {money(payable - from_spreads)}"
        )
    if not from_spreads:
        return f"nothing payable comes from {_DISTANCE}"
    if from_spreads == payable:
        return f"nothing would be payable but for {_DISTANCE}"
    return f"{money(from_spreads)} of the {money(payable)} payable comes only from {_DISTANCE}"


def share_of_call(call: MtmCall) -> Share | None:
    """None if its event does not say, as one of the first edition does not."""
    payable, loss, by_security = call.payable_from_spreads, call.loss_from_spreads, call.spreads_by_security
    if not (isinstance(payable, str) and isinstance(loss, str) and isinstance(by_security, dict)):
        return None
    parts = {name: _paise(amount) for name, amount in by_security.items()}
    return _share(_paise(call.payable), FromSpreads(_paise(payable), _paise(loss), parts))


def share_now(asked: Asked) -> Share | None:
    if not asked.view.securities.knows_spreads():
        return None
    payable = sum(asked.view.securities.assessment(asked.member, each).payable for each in _clients(asked))
    return _share(payable, _now(asked))


def _paise(amount: str) -> int:
    return scaled(Fraction(amount), 100)


def _clients(asked: Asked) -> list[str | None]:
    if asked.subject.is_account:
        return [asked.subject.client]
    return [None, *asked.view.securities.constituents(asked.member.name)]


def _now(asked: Asked) -> FromSpreads:
    return asked.view.securities.from_spreads(asked.member, _clients(asked))


def _share(payable: int, found: FromSpreads) -> Share:
    words = _in_words(payable, found.payable)
    return Share(rupees(found.payable), f"{words[0].upper()}{words[1:]}.", _lines(found))


def _lines(found: FromSpreads) -> list[Line]:
    def line_of(security: str, amount: int) -> Line:
        return line(
            security, amount, f"loses {'more' if amount > 0 else 'less'} than with its spread carried"
        )

    parts = found.by_security
    rest = found.loss - sum(parts.values())
    # Each security's part is rounded, and so are the two sides of the loss.
    is_rounding = abs(rest) <= len(parts) + 1
    return [
        *largest(list(parts), list(parts.values()), "holding", line_of),
        *if_any("Rounding" if is_rounding else "A gain counts as nothing", rest),
        *if_any("The threshold", found.payable - found.loss, "a loss within it is not payable at all"),
    ]


FROM_SPREADS = Figure(
    "Payable only from bonds' spreads",
    lambda asked: _now(asked).payable,
    lambda asked: _lines(_now(asked)),
    [clauses.MTM_PRICES, clauses.SPREADS, clauses.THRESHOLD],
    lambda asked: asked.rules("curve", "model_price"),
)
