"""A table as people really save it gives the same messages as a clean one."""

import csv
import gzip
import html
import io
import re
import zipfile
from datetime import date
from functools import cache

import pytest

from tests.support.importing import SAMPLES, run, sample, text_of

NAMES = sorted(path.stem for path in SAMPLES.iterdir() if path.stem != "specifications")


def rewritten(text, cell=str, **dialect):
    content = io.StringIO()
    csv.writer(content, **dialect).writerows(map(cell, row) for row in csv.reader(text.splitlines()))
    return content.getvalue()


def in_lakhs(cell):
    """Ids too, as a number format on a whole sheet does."""
    return (
        re.sub(r"(\d)(?=(\d\d)*\d{3}(\.|$))", r"\1,", cell)
        if re.fullmatch(r"-?[1-9]\d{3,}(\.\d\d)?", cell)
        else cell
    )


def with_dates(spelling):
    def respell(found):
        return format(date.fromisoformat(found[0]), spelling)

    return lambda text: re.sub(r"\d{4}-\d\d-\d\d(?!T)", respell, text)


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inside.csv", text)
    return content.getvalue()


def web_page(text):
    rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in csv.reader(text.splitlines()))
    return f"<html><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></html>"


WAYS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "zip": zipped,
    "web page": web_page,
    "semicolons": lambda text: rewritten(text, delimiter=";"),
    "decimal commas": lambda text: rewritten(
        text, lambda cell: re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell), delimiter=";"
    ),
    "header case": lambda text: re.sub(r"^.*", lambda header: header[0].swapcase(), text),
    "title row": lambda text: f"Clearing operations, daily report\n\n{text}",
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "padding": lambda text: rewritten(text, lambda cell: f" {cell}\N{NO-BREAK SPACE}"),
    "1,00,000": lambda text: rewritten(text, in_lakhs),
    "31DEC2025": with_dates("%d%b%Y"),
    "31-Dec-25": with_dates("%d-%b-%y"),
    "31/12/2025": with_dates("%d/%m/%Y"),
}


def day_of(name):
    return "2026-01-14" if name.startswith(("market", "ndsom")) else "2026-01-13"


@cache
def clean(name):
    return run("import", sample(name), "--date", day_of(name)).stdout


@pytest.mark.parametrize("way", WAYS)
def test_every_sample_gives_the_same_messages(imported, way):
    for name in NAMES:
        output = imported(WAYS[way](text_of(name)), day=day_of(name))
        assert (output.status, output.stdout) == (0, clean(name)), name
        assert output.stdout


def test_a_stray_byte_does_not_spoil_the_utf8_beside_it(imported):
    output = imported("member,segment,remarks\nSociété,mcx,".encode() + b"\x96 new\n")
    assert output.pick("member", "member") == [("Société",)]


@pytest.mark.parametrize(("code", "page"), [("Металл", "cp1251"), ("金属公司", "gbk")])
def test_a_code_in_another_code_page_is_refused_rather_than_misread(imported, code, page):
    output = imported(f"member,segment\n{code},mcx\n".encode(page))
    assert (output.status, output.stdout) == (1, b"")
    assert "is in an unknown code page; save the file as UTF-8" in output.told


@pytest.mark.parametrize("code", ["धातु", "№ 7½", "=1+1", "NA", "0042"])
def test_a_code_stays_as_it_is_written(imported, code):
    assert imported(f"member,segment\n{code},mcx\n").pick("member", "member") == [(code,)]
