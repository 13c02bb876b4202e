"""Run as a program: a workbook on standard input, its rows as JSON Lines on standard output.

The reader lays a sheet out as one rectangle and aborts if it cannot, so one stray cell in the far corner
would take the machine's memory. Hence a process of its own, with a limit.
"""

import io
import sys
from contextlib import suppress
from datetime import datetime, timedelta

import orjson
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

MEMORY_BYTES_MAX = 2 * 1024**3
UNREADABLE = 3


def _text(cell: object) -> str:
    match cell:
        case float():
            # Excel's own precision. Longer numbers come out with an exponent, which no id may have.
            return f"{cell:.15g}"
        case datetime():
            return cell.isoformat()
        case timedelta():
            return str(cell)
    return str(cell)


def _main() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES_MAX, MEMORY_BYTES_MAX))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    write = sys.stdout.buffer.write
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for each in workbook.sheets_metadata:
            if each.typ == SheetTypeEnum.WorkSheet:
                is_hidden = each.visible != SheetVisibleEnum.Visible
                write(orjson.dumps({"name": each.name, "is_hidden": is_hidden}) + b"\n")
                if not is_hidden:
                    rows = workbook.get_sheet_by_name(each.name).to_python(skip_empty_area=False)
                    for row in rows:
                        if row.count("") == len(row) - 1:
                            write(orjson.dumps({"caption": "".join(map(_text, row))}) + b"\n")
                    for row in rows:
                        write(orjson.dumps([_text(cell) for cell in row]) + b"\n")
    except CalamineError:
        sys.exit(UNREADABLE)


if __name__ == "__main__":
    _main()
