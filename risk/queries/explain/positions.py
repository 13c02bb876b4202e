"""The figures of one position, and of an account's options book in one commodity."""

from msgspec.structs import replace

from risk.commodity.margins import COMPONENTS
from risk.commodity.margins.component import SIDES, Component, given
from risk.commodity.margins.initial import INITIAL
from risk.commodity.units import counted, money, plain, price_money, rate_text, units_text
from risk.commodity.views import OptionsBook, PositionView
from risk.commodity.views.fills import Fill
from risk.queries.explain import arrays, clauses
from risk.queries.explain.model import Asked, Figure, Input, Line, if_any, largest, line
from risk.queries.subject import Unknown, contract_of
from risk.rulebook.clause import NO_CIRCULAR, Clause

_MARGIN_KEYS = (
    *(key for each in (INITIAL, *COMPONENTS) for key in each.rulebook_keys),
    "spread_benefit_pct",
    "spread_expiries",
)
# By source, which puts a circular's clauses in their own order; those of no circular come last.
_MARGIN_CLAUSES = sorted(
    {clauses.NO_SPREAD, *(clause for each in (INITIAL, *COMPONENTS) for clause in each.clauses)},
    key=lambda clause: (clause.source.startswith(NO_CIRCULAR), clause.source, clause.text),
)
_RATE_LABELS = ("initial", "daily volatility", "additional", "ELM", "special", "tender", "delivery")
_OTHER_COST = "trades too old to be remembered one by one, or rounding when a multiplier was corrected"
_RANGES = {1: "⅓ range", 2: "⅔ range", 3: "1 range", 6: "2 ranges"}


def _position(asked: Asked) -> PositionView:
    held = {position.contract: position for position in asked.account.positions()}
    if (name := contract_of(asked.view, asked.subject.contract or "").name) not in held:
        raise Unknown(f"contract: there is no position at {asked.subject}")
    return held[name]


def _margin_lines(asked: Asked) -> list[Line]:
    segment, position = asked.view.commodity, _position(asked)
    contract, lots = segment.contract(position.contract), abs(position.lots)
    has_working = position.lots < 0 or (lots and contract.kind == "future")

    def lines_of(component: Component) -> list[Line]:
        each, how = segment.charge(contract.name, component, position.lots > 0)
        working = f"{counted(lots, 'lot')} × {money(each)}: {how}" if has_working else "none is charged"
        return [line(component.title, lots * each, working)] if how or each else []

    if position.in_options_book and contract.commodity in asked.account.array_margins():
        lines = [line(INITIAL.title, 0, f"charged on the account's book, from {arrays.file_name(asked)}")]
    elif position.in_options_book:
        lines = [line(INITIAL.title, 0, "charged on the account's options book in this commodity")]
    else:
        matched = f"{units_text(abs(position.spread_quantity))} units matched against another contract"
        benefit = (
            f"{rate_text(segment.spread_benefit_rate(contract.future))} of the initial margin on {matched}"
        )
        lines = lines_of(INITIAL) + if_any("Spread benefit", -position.spread_credit, benefit)
    return lines + [each for component in COMPONENTS for each in lines_of(component)]


def idle_clauses(lines: list[Line]) -> set[Clause]:
    """Those of the components that a position does not pay."""
    titles = {each.label for each in lines}
    cited = {clause for each in (INITIAL, *COMPONENTS) if each.title in titles for clause in each.clauses}
    return {clause for each in COMPONENTS for clause in each.clauses} - cited


def _market_inputs(asked: Asked) -> list[Input]:
    position = _position(asked)
    contract = contract_of(asked.view, position.contract)
    inputs = [
        Input("Lots now", f"{position.lots:+d}"),
        Input("Lots at the previous close", f"{position.carried:+d}"),
        Input("Mark", price_money(contract.mark)),
        Input("Previous close", price_money(contract.previous_close)),
        Input("Multiplier", units_text(contract.multiplier)),
        Input("Expiry", contract.expiry.isoformat()),
    ]
    if contract.kind != "future":
        inputs.append(Input("Its future's mark", price_money(contract_of(asked.view, contract.future).mark)))
    return inputs


def _margin_inputs(asked: Asked) -> list[Input]:
    name = contract_of(asked.view, asked.subject.contract or "").commodity
    inputs = _market_inputs(asked) + asked.rules(f"commodity.{name}", *_MARGIN_KEYS)
    if rates := asked.view.commodity.rates(asked.subject.contract or ""):
        side = SIDES[_position(asked).lots <= 0]
        pcts = {label: given(rates, f"{label.lower().replace(' ', '_')}_pct", side) for label in _RATE_LABELS}
        text = ", ".join(f"{label} {plain(pct)}%" for label, pct in pcts.items() if pct is not None)
        inputs.append(Input("margin_rates", text))
    return inputs


def _profit_lines(asked: Asked) -> list[Line]:
    subject, position = asked.subject, _position(asked)
    contract = contract_of(asked.view, position.contract)

    def value_of(lots: int, price: int) -> str:
        return f"{counted(abs(lots), 'lot')} × {price_money(price)} × {units_text(contract.multiplier)}"

    def line_of(fill: Fill, amount: int) -> Line:
        return line("Less bought" if fill.lots > 0 else "Plus sold", amount, value_of(fill.lots, fill.price))

    close, traded = asked.view.fills(subject.member, subject.tm, subject.client or None, contract.name)
    carried, costs = position.carried * close.cost, [-fill.cost for fill in traded]
    held = "Value at the mark" if position.lots >= 0 else "Less the cost of buying back at the mark"
    brought = "Less carried long" if position.carried > 0 else "Plus carried short"
    return [
        line(held, position.lots * contract.lot_value, value_of(position.lots, contract.mark)),
        *if_any(brought, -carried, f"{value_of(position.carried, close.price)}, at the previous close"),
        *largest(traded, costs, "price", line_of),
        *if_any("Other cost", carried - sum(costs) - position.cost, _OTHER_COST),
    ]


def _books(asked: Asked) -> list[OptionsBook]:
    books = asked.account.options_books()
    if (name := (asked.subject.commodity or "").upper()) not in books:
        raise Unknown(f"commodity: there is no options book at {asked.subject}")
    return books[name]


def _scenario_losses(book: OptionsBook) -> dict[str, int]:
    losses = {}
    for thirds, volatility, cover, loss in book.scenarios:
        price = f"{'up' if thirds > 0 else 'down'} {_RANGES[abs(thirds)]}" if thirds else "unchanged"
        rest = f"volatility {'up' if volatility > 0 else 'down'}"
        losses[f"Price {price}, {rest if cover is None else f'at {rate_text(cover)}'}"] = loss
    return losses


def _book_lines(asked: Asked) -> list[Line]:
    books = _books(asked)
    return [
        replace(each, label=_of_month(each.label, book, books))
        for book in books
        for each in _scan_lines(book)
    ]


def _of_month(label: str, book: OptionsBook, books: list[OptionsBook]) -> str:
    return label if len(books) == 1 else f"{label} ({book.month})"


def _scan_lines(book: OptionsBook) -> list[Line]:
    scenario, loss = max(_scenario_losses(book).items(), key=lambda item: item[1])
    worst, minimum, value, spread = max(loss, 0), book.short_minimum, book.option_value, book.spread_charge
    top_up = max(minimum - worst - spread, 0)
    return [
        line("Worst scenario's loss", worst, scenario.lower() if worst else "no scenario loses"),
        *if_any("Spread charge", spread, "the offset between months that the spread rule does not allow"),
        *if_any("Up to the short option minimum", top_up, f"which is {money(minimum)}"),
        line("Less net option value", -value, "long options less short ones, at their marks"),
        *if_any("Margin is never negative", max(value - worst - spread - top_up, 0)),
    ]


def _book_inputs(asked: Asked) -> list[Input]:
    section = f"commodity.{(asked.subject.commodity or '').upper()}"
    books = _books(asked)
    return [
        *(
            Input(_of_month(f"Loss: {name.lower()}", book, books), money(loss))
            for book in books
            for name, loss in _scenario_losses(book).items()
        ),
        *asked.rules(section, "volatility_scan_pct", "short_option_minimum_pct", "short_option_minimum"),
        *asked.rules("options", "extreme_move_cover_pct"),
    ]


POSITION = {
    "margin": Figure("Margin", lambda a: _position(a).margin, _margin_lines, _MARGIN_CLAUSES, _margin_inputs),
    "profit": Figure(
        "Profit today", lambda a: _position(a).profit, _profit_lines, [clauses.MTM_LOSS], _market_inputs
    ),
}
OPTIONS_BOOK = {
    "initial": Figure(
        "Initial margin of the options book",
        lambda asked: sum(book.initial for book in _books(asked)),
        _book_lines,
        [clauses.SCAN, clauses.VOLATILITY_SCAN],
        _book_inputs,
    )
}
