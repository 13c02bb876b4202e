"""The make-up of every account's margin in one engine, in both segments. It only reads."""

from risk.commodity.views.breakdown import breakdown
from risk.engine.loop import Engine
from risk.members.breakdown import Breakdown, Leg
from risk.members.day_figures import AccountName
from risk.securities.views import SecuritiesView
from schemas.messages import Segment


def breakdowns(engine: Engine) -> dict[Segment, Breakdown]:
    members = [member.name for member in engine.house.members_of("securities")]
    return {
        "commodity": breakdown(engine.commodity.store),
        "securities": _of_securities(engine.view.securities, members),
    }


def _of_securities(view: SecuritiesView, members: list[str]) -> Breakdown:
    def legs(account: AccountName) -> list[Leg]:
        """A loss on matched trades is in the initial margin too, and hides the consideration."""
        groups = view.book(account[0], account[2]).groups
        values = [
            (g.security, round(g.initial / g.factor)) for g in groups if g.factor and g.matched_loss <= 0
        ]
        return [Leg(security, security, value, value) for security, value in values]

    components: dict[AccountName, dict[str, int]] = {
        (member, None, book.client): {name: amount for name, amount in book.components.items() if amount}
        for member in members
        for book in view.books(member)
    }
    return Breakdown(components, legs)
