"""Any figure's inputs, its arithmetic, and the clauses behind it."""

from collections.abc import Sequence

from msgspec.structs import asdict

from risk.engine.loop import Engine
from risk.queries.explain import accounts, arrays, clauses, positions, securities
from risk.queries.explain.model import ALL, Asked, Explanation, Figure, FigureRow, Which
from risk.queries.overview import clock_of
from risk.queries.subject import Subject, Unknown, contract_of, member_of
from schemas.errors import UserError
from schemas.events import Event
from schemas.money import rupees

_PICKED = {
    "security": "{}",
    "settlement_date": "settling {}",
    "due": "the one due at {}",
    "date": "to be blocked on {}",
}


def explain(
    engine: Engine, subject: Subject, figure: str | None, history: Sequence[Event] = (), which: Which = ALL
) -> Explanation:
    """With no `figure`, the subject's first: its utilisation or its margin."""
    asked = Asked(engine.view, member_of(engine.view, subject), subject, history, which)
    figures = _figures(asked)
    name = figure or next(iter(figures))
    if name not in figures:
        raise Unknown(f"figure: {subject} has no {name}; it has {', '.join(figures)}")
    chosen = figures[name]
    picked = {key: value for key, value in asdict(which).items() if value is not None}
    if unheeded := [key for key in picked if key not in chosen.picks]:
        raise UserError(f"{unheeded[0]}: the figure {name} of {subject} is not divided by it")
    lines = chosen.lines(asked)
    idle = positions.idle_clauses(lines) if subject.contract is not None else set()
    return Explanation(
        figure=name,
        subject=subject,
        title=", ".join(
            [
                chosen.title,
                *(
                    _PICKED[key].format(str(value)[11:16] if key == "due" else value)
                    for key, value in picked.items()
                ),
            ]
        ),
        clock=clock_of([engine]),
        value=_value(chosen, asked),
        operation=chosen.operation,
        lines=lines,
        inputs=chosen.inputs(asked),
        clauses=[
            each
            for each in chosen.clauses
            if each not in idle and not (clauses.is_of_crude(each) and _is_not_crude(asked))
        ],
        assessed=chosen.assessed(asked),
        from_spreads=chosen.from_spreads(asked),
    )


def figures_of(engine: Engine, subject: Subject) -> list[FigureRow]:
    asked = Asked(engine.view, member_of(engine.view, subject), subject)
    return [FigureRow(name, figure.title, _value(figure, asked)) for name, figure in _figures(asked).items()]


def _is_not_crude(asked: Asked) -> bool:
    """False for an account or a member, which may hold anything."""
    contract = asked.subject.contract
    name = asked.subject.commodity if contract is None else contract_of(asked.view, contract).commodity
    return name is not None and name.upper() != "CRUDEOIL"


def _value(figure: Figure, asked: Asked) -> str | None:
    value = figure.value(asked)
    return rupees(value) if isinstance(value, int) else value


def _figures(asked: Asked) -> dict[str, Figure]:
    subject = asked.subject
    if asked.member.segment == "securities":
        return securities.figures(asked)
    if subject.contract is not None:
        return positions.POSITION
    if subject.commodity is not None:
        return arrays.BOOK if arrays.margin_of(asked) else positions.OPTIONS_BOOK
    if subject.is_account:
        return accounts.ACCOUNT
    return accounts.MEMBER if subject.tm is None else accounts.TRADING_MEMBER
