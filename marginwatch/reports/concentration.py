"""The three files of point 4.ix of MCXCCL's concentration margin circular.

The circular names the files but gives no layout, so the columns are marginwatch's own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import PurePath
from typing import TypeVar

from marginwatch.reports.folder import file_stems
from marginwatch.reports.spreadsheet import Cell, Column, workbook
from schemas.events import ConcentrationLine

_Key = TypeVar("_Key")
_SUMMARY = (
    Column("Date"),
    Column("Clearing Member ID"),
    Column("Commodity"),
    Column("Exchange OI Value (Rs)", "figure"),
    Column("Member Side"),
    Column("Member OI Value (Rs)", "figure"),
    Column("Member OI vs Exchange OI (%)", "figure"),
    Column("Member Level Margin (Rs)", "summed"),
    Column("Client Level Margin (Rs)", "summed"),
    Column("Concentration Margin (Rs)", "summed"),
)
_CLIENTS = (
    Column("Date"),
    Column("Clearing Member ID"),
    Column("Trading Member ID"),
    Column("Client Code"),
    Column("Account Type"),
    Column("Commodity"),
    Column("Side"),
    Column("Client OI Value (Rs)", "figure"),
    Column("Exchange OI Value (Rs)", "figure"),
    Column("Client OI vs Exchange OI (%)", "figure"),
    Column("Concentration Margin (Rs)", "summed"),
)


def workbooks(
    day: date, lines_by_member: dict[str, list[ConcentrationLine]]
) -> Iterator[tuple[PurePath, bytes]]:
    """A folder for each member, and in it one for each trading member, whose ID may be the member's own."""
    ending = f"{day:%d%m%Y}.xlsx"
    for member, stem in file_stems(lines_by_member).items():
        lines = lines_by_member[member]
        clients = [line for line in lines if line.level == "client"]
        yield PurePath(stem, f"{stem}_Conc_Margin_{ending}"), _summary(day, member, lines)
        yield PurePath(stem, f"{stem}_Conc_Margin_CLI_{ending}"), _client_level(day, member, clients)
        by_tm = _grouped(clients, lambda line: line.tm)
        for tm, tm_stem in file_stems(filter(None, by_tm)).items():
            path = PurePath(stem, tm_stem, f"{tm_stem}_Conc_Margin_CLI_{ending}")
            yield path, _client_level(day, member, by_tm[tm])


def _summary(day: date, member: str, lines: Sequence[ConcentrationLine]) -> bytes:
    rows = []
    for commodity, own in sorted(_grouped(lines, lambda line: line.commodity).items()):
        # A member below its first slab has no line, so its side and value stay empty.
        position: list[Cell] = [None, None, None]
        amounts = {"member": Decimal(0), "client": Decimal(0)}
        for line in own:
            amounts[line.level] += Decimal(line.amount)
            if line.level == "member":
                position = [line.side.title(), Decimal(line.open_interest_value), Decimal(line.share_pct)]
        exchange, total = Decimal(own[0].exchange_open_interest_value), amounts["member"] + amounts["client"]
        rows.append([day, member, commodity, exchange, *position, *amounts.values(), total])
    return workbook("Concentration margin", day, _SUMMARY, rows)


def _client_level(day: date, member: str, lines: Sequence[ConcentrationLine]) -> bytes:
    rows: list[list[Cell]] = [
        [
            day,
            member,
            line.tm,
            line.client,
            "Client" if line.client else "Own book",
            line.commodity,
            line.side.title(),
            Decimal(line.open_interest_value),
            Decimal(line.exchange_open_interest_value),
            Decimal(line.share_pct),
            Decimal(line.amount),
        ]
        for line in sorted(lines, key=lambda line: (line.tm or "", line.client or "", line.commodity))
    ]
    return workbook("Client level", day, _CLIENTS, rows)


def _grouped(
    lines: Iterable[ConcentrationLine], key: Callable[[ConcentrationLine], _Key]
) -> dict[_Key, list[ConcentrationLine]]:
    groups = defaultdict(list)
    for line in lines:
        groups[key(line)].append(line)
    return groups
