"""A user's file as blocks of bytes: from disk or a pipe, unzipped, and turned from UTF-16 into UTF-8."""

import codecs
import io
import select
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import cast

from marginwatch.files.progress import Progress
from schemas.errors import UserError

BLOCK_BYTES = 512 * 1024
STANDARD_INPUT = Path("-")
_GZIP = b"\x1f\x8b"
_GZIP_WINDOW_BITS = 31
# Messages and exchange files shrink about 15 times.
_EXPANSION_MAX = 100
_EXPANSION_FREE_BYTES = 256 * 1024 * 1024
_SIGNATURE_BYTES = 4
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = b"\xff"


def name_of(path: Path) -> str:
    """A name that can go into JSON, whatever bytes the file system allowed."""
    return "stdin" if path == STANDARD_INPUT else str(path).encode(errors="replace").decode()


def is_workbook(head: bytes) -> bool:
    return head.startswith(_WORKBOOK_SIGNATURES)


def read_blocks(path: Path) -> Iterator[bytes]:
    """Bytes in any other encoding, and those of a workbook, pass through unchanged."""
    return unwrapped(_stored_blocks(path), name_of(path))


def unwrapped(stored: Iterator[bytes], name: str) -> Iterator[bytes]:
    head, blocks = _peek(stored)
    if head.startswith(_GZIP):
        head, blocks = _peek(_unzipped(blocks, name))
    if encoding := _wide_encoding(head):
        yield from _transcoded(blocks, encoding, name)
    else:
        yield next(blocks).removeprefix(codecs.BOM_UTF8)
        yield from blocks


def check_expansion(stored_bytes: int, expanded_bytes: int, name: str) -> None:
    if expanded_bytes > _EXPANSION_FREE_BYTES + _EXPANSION_MAX * stored_bytes:
        raise UserError(f"{name}: expands over {_EXPANSION_MAX} times, as no real file does; unpack it first")


def joined(blocks: Iterable[bytes], bytes_max: int, name: str) -> bytes:
    content = bytearray()
    for block in blocks:
        content += block
        if len(content) > bytes_max:
            raise UserError(f"{name}: larger than {bytes_max // 2**20} MiB, the most that is read")
    return bytes(content)


def _stored_blocks(path: Path) -> Iterator[bytes]:
    piped = path == STANDARD_INPUT
    try:
        size = path.stat().st_size if not piped and path.is_file() else None
        with (
            nullcontext(cast(io.BufferedReader, sys.stdin.buffer)) if piped else path.open("rb") as stream,
            Progress(name_of(path), size, "bytes") as progress,
        ):
            while block := stream.read1(BLOCK_BYTES):
                while len(block) < BLOCK_BYTES and _has_more(stream) and (more := stream.read1(BLOCK_BYTES)):
                    block += more
                progress.advance(len(block))
                yield block
    except OSError as error:
        raise UserError(f"{name_of(path)}: {error.strerror or error}") from None


def _has_more(stream: io.BufferedReader) -> bool:
    """A pipe hands over little at a time: take all that is there, but never wait for more."""
    try:
        return not stream.isatty() and bool(select.select([stream], [], [], 0)[0])
    except (OSError, ValueError):
        return False


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < _SIGNATURE_BYTES and (block := next(blocks, None)) is not None:
        head += block
    return head, chain([head], blocks)


def _unzipped(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The gzip module would wait on a slow pipe for a full buffer."""
    inflater = zlib.decompressobj(_GZIP_WINDOW_BITS)
    stored = expanded = 0
    try:
        for block in blocks:
            stored += len(block)
            while block := block.lstrip(b"\0") if inflater.eof else block:
                if inflater.eof:
                    inflater = zlib.decompressobj(_GZIP_WINDOW_BITS)
                inflated = inflater.decompress(block, BLOCK_BYTES)
                expanded += len(inflated)
                check_expansion(stored, expanded, name)
                yield inflated
                block = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    except zlib.error:
        raise UserError(f"{name}: the gzip data is damaged") from None
    if not inflater.eof:
        raise UserError(f"{name}: the gzip data is cut short")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head[:_SIGNATURE_BYTES]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _transcoded(blocks: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    """Damage comes out as invalid UTF-8, so that its line is refused rather than read as another name."""
    decoder = codecs.getincrementaldecoder(encoding)("surrogatepass")
    try:
        for block in blocks:
            yield decoder.decode(block).encode(errors="surrogatepass")
    except UnicodeDecodeError:
        raise UserError(f"{name}: marked as {encoding.upper()}, but is not") from None
    if decoder.getstate()[0]:
        yield _NOT_UTF8


def split_lines(blocks: Iterable[bytes], line_bytes_max: int) -> Iterator[list[bytes]]:
    """Of a line above the limit, only enough is kept to have it refused."""
    unfinished = bytearray()
    after_return = False
    for block in filter(None, blocks):
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        raws = block.split(b"\n")
        unfinished += raws[0][: max(line_bytes_max + 1 - len(unfinished), 0)]
        if len(raws) > 1:
            raws[0] = bytes(unfinished)
            unfinished = bytearray(raws.pop())
            yield raws
    if unfinished:
        yield [bytes(unfinished)]
