"""A member's standing, in words."""

from risk.queries.standings import StandingRow
from schemas.money import indian_rupees as money

CHANGE_HEADS = ("Member", ">Now", ">Then", ">Margin then", ">Shortage", "Mode then")


def name_of(row: StandingRow) -> str:
    return row.member if row.tm is None else f"{row.member} / {row.tm}"


def usage_of(row: StandingRow) -> str:
    return "no cover" if row.utilisation_pct is None else f"{row.utilisation_pct}%"


def mode_of(row: StandingRow) -> str:
    if row.mode == "normal" and "margin" in row.breaches:
        return "in breach"
    mode = row.mode.replace("_", " ") + (f" ({', '.join(row.reasons)})" if row.reasons else "")
    return mode + (", MTM loss over limit" if "mtm_loss" in row.breaches else "")


def as_of(clock: str | None) -> str:
    return f"as of {clock[:19].replace('T', ' ')} IST" if clock else ""


def change_row(before: StandingRow | None, after: StandingRow) -> tuple[str, ...]:
    was = "new" if before is None else usage_of(before)
    return name_of(after), was, usage_of(after), money(after.margin), money(after.shortage), mode_of(after)
