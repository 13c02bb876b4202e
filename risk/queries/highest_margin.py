"""A member's highest margin since midnight, as in its statement but without the work of one."""

from risk.engine.loop import Engine


def highest_margin(engine: Engine, member: str) -> int | None:
    """The first edition kept none."""
    if engine.house.is_first_edition:
        return None
    if engine.view.members[member].segment == "securities":
        return engine.securities.state.portfolios[member].highest_margin
    store = engine.commodity.store
    return int(store.tables.watches["peak"][store.accounts.watch(member, None)])
