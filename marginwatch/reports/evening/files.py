"""The evening's files, by their paths: a folder for each member, and one for surveillance."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import PurePath

from marginwatch.reports.evening.notes import HEADINGS, Notes
from marginwatch.reports.evening.record import Record, Spell
from marginwatch.reports.evening.tables import TABLES, Evening, Row, time_text
from marginwatch.reports.folder import file_stems
from marginwatch.reports.spreadsheet import FileFormat, table_file
from schemas.errors import UserError

_FORMATS: tuple[FileFormat, ...] = ("csv", "xlsx")


def day_of(record: Record) -> date:
    """Raises UserError unless the replay saw that date's figures."""
    day, start = record.asked or record.latest, record.replayed_from
    standings = [own.standing for own in record.days[day].members.values()]
    if start and start[:10] >= str(day) and not (standings and all(standings)):
        raise UserError(f"there are no figures of {day}: the journal goes back only to {time_text(start)}")
    if day == date.min:
        raise UserError("there is no message to report on")
    if not record.days[day].until:
        raise UserError(f"--date: the messages do not cover {day}")
    if not record.days[day].members:
        raise UserError(f"there is no member to report on, on {day}")
    return day


def files(record: Record, day: date) -> Iterator[tuple[PurePath, bytes]]:
    today, notes, spells = record.days[day], Notes(record, day), _spells(record, day)
    everyone: defaultdict[str, list[Row]] = defaultdict(list)
    for member, stem in file_stems(today.members).items():
        evening, warnings = Evening(day, member, today, spells[member]), _warnings(notes, member)
        for name, headings, rows_of in TABLES:
            rows: list[Row] = [(day, member, *row) for row in rows_of(evening)]
            everyone[name] += rows
            yield from _both(
                day, PurePath("members", stem), name, ("Date", "Member", *headings), rows, warnings
            )
        yield from _both(day, PurePath("members", stem), "Notes", HEADINGS, list(notes.rows(member)), [])
    folder, warnings = PurePath("surveillance"), _warnings(notes, None)
    for name, headings, _ in TABLES:
        yield from _both(day, folder, name, ("Date", "Member", *headings), everyone[name], warnings)
    yield from _both(day, folder, "Notes", HEADINGS, list(notes.rows(None)), [])


def _warnings(notes: Notes, member: str | None) -> list[str]:
    return [f"{kind}: {text}" for kind, text in notes.of(member) if kind != "Basis"]


def _spells(record: Record, day: date) -> defaultdict[str, list[Spell]]:
    """By member: each breach that was open at some time on this date."""
    found: defaultdict[str, list[Spell]] = defaultdict(list)
    for spell in record.spells:
        has_begun = spell.start is None or record.days[day].covers(spell.start.ts)
        if has_begun and (spell.ended is None or spell.ended[:10] >= str(day)):
            found[spell.member].append(spell)
    return found


def _both(
    day: date, folder: PurePath, name: str, headings: Sequence[str], rows: Sequence[Row], warnings: list[str]
) -> Iterator[tuple[PurePath, bytes]]:
    for ending in _FORMATS:
        path = PurePath(str(day), folder, f"{folder.name}_{name}_{day:%d%m%Y}.{ending}")
        yield path, table_file(ending, name.replace("_", " "), headings, rows, warnings)
