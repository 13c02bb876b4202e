"""Finds a SPAN file's bytes, plain, gzipped or in a zip. It is known by its content."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from marginwatch.files.blocks import BLOCK_BYTES, check_expansion, joined, name_of, read_blocks, unwrapped
from marginwatch.files.progress import Progress
from schemas.errors import UserError

FILE_BYTES_MAX = 512 * 1024 * 1024
_ZIP_BYTES_MAX = FILE_BYTES_MAX // 4
_ZIP = b"PK\x03\x04"
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)
_HEAD_BYTES = 16 * 1024
_START = re.compile(rb"(?>\s+|<\?.*?\?>|<!--.*?-->)*+<(spanFile[\s>/]|!DOCTYPE\s+spanFile)", re.DOTALL)


class Source(NamedTuple):
    name: str
    blocks: Iterator[bytes]
    others: list[str]  # the rest of its zip


def is_span_file(path: Path) -> bool:
    """False for a pipe, which cannot be read twice, and for what cannot be opened."""
    try:
        if not path.is_file():
            return False
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return bool(_span_members(name_of(path), archive))
        return bool(_START.match(_peek(read_blocks(path))[0]))
    except (UserError, *_ZIP_FAULTS):
        return False


def open_span_file(path: Path) -> Source:
    name, others = name_of(path), list[str]()
    head, blocks = _peek(read_blocks(path))
    if head.startswith(_ZIP):
        name, blocks, others = _from_zip(name, joined(blocks, _ZIP_BYTES_MAX, name))
        head, blocks = _peek(blocks)
    if not (start := _START.match(head)):
        raise UserError(f"{name}: {_what_it_is(head)}")
    # Entities can be declared only in a DTD, and a DTD can stand only here.
    if start[1].startswith(b"!"):
        raise UserError(f"{name}: has a DOCTYPE, which no SPAN file needs; DTDs and entities are not read")
    return Source(name, _bounded(name, blocks), others)


def _what_it_is(head: bytes) -> str:
    if not head.strip():
        return "is empty"
    if head.startswith(b"0 "):
        return "looks like SPAN's positional format; only its XML, version 4.00, is read"
    return "not a SPAN file, which is XML that starts with <spanFile>"


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < _HEAD_BYTES and (block := next(blocks, None)) is not None:
        head += block
    return head[:_HEAD_BYTES], chain([head.lstrip()], blocks)


def _bounded(name: str, blocks: Iterator[bytes]) -> Iterator[bytes]:
    size = 0
    for block in blocks:
        if (size := size + len(block)) > FILE_BYTES_MAX:
            raise UserError(f"{name}: larger than {FILE_BYTES_MAX // 2**20} MiB, the most that is read")
        yield block


def _from_zip(name: str, content: bytes) -> Source:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _ZIP_FAULTS:
        raise UserError(f"{name}: the zip file is damaged or cut short") from None
    check_expansion(len(content), sum(each.file_size for each in archive.infolist()), name)
    found = _span_members(name, archive)
    if len(found) != 1:
        cause = f"{len(found)} SPAN files; unpack it, and give one" if found else "no SPAN file"
        raise UserError(f"{name}: holds {cause}")
    others = [each.filename for each in _members(archive) if each not in found]
    inner = f"{name}, {found[0].filename}"
    return Source(inner, _member_blocks(inner, archive, found[0]), others)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [
        each for each in archive.infolist() if not (each.is_dir() or each.filename.startswith("__MACOSX"))
    ]


def _span_members(name: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    heads = ((each, _peek(_member_blocks(name, archive, each))[0]) for each in _members(archive))
    return [each for each, head in heads if _START.match(head)]


def _member_blocks(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    def stored() -> Iterator[bytes]:
        try:
            with archive.open(member) as stream, Progress(name, member.file_size, "bytes") as progress:
                for block in iter(partial(stream.read, BLOCK_BYTES), b""):
                    progress.advance(len(block))
                    yield block
        except _ZIP_FAULTS:
            raise UserError(f"{name}: damaged, or protected by a password") from None

    # zipfile bounds what one read expands to for these two methods only.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UserError(f"{name}: packed by an unusual method; unpack it first")
    return unwrapped(stored(), name)
