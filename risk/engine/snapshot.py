"""An engine's state as bytes.

The line `marginwatch-state` and the format, then zstd frames that hold a numpy `.npz` archive. Its
`records` and `names` are JSON; the rest are tables with named fields. Nothing in it is pickled.
"""

import hashlib
import io
import zipfile
from dataclasses import dataclass
from typing import Any

import cramjam
import msgspec
import numpy as np
from msgspec import Struct

from risk.commodity.kernel.tables import Column
from risk.commodity.state import CommodityState, FrozenStore
from risk.members.house import HouseState
from risk.securities.state import SecuritiesState
from schemas.errors import UserError

FORMAT = 2
_MAGIC = b"marginwatch-state "


class Records(Struct, forbid_unknown_fields=True):
    house: HouseState
    commodity: CommodityState
    securities: SecuritiesState


class _Compressing(io.RawIOBase):
    """Compresses each write as it comes. Gathering them first would hold the interpreter lock for long."""

    def __init__(self) -> None:
        self.frames: list[bytes] = []

    def write(self, data: Any) -> int:
        self.frames.append(bytes(cramjam.zstd.compress(data, level=1)))
        return len(data)


@dataclass(frozen=True)
class Snapshot:
    """A copy that the engine no longer touches, so any thread may encode it."""

    records: bytes
    store: FrozenStore

    def arrays(self) -> dict[str, Column]:
        return {"records": np.frombuffer(self.records, np.uint8), **self.store.arrays()}

    def encode(self) -> bytes:
        archive = _Compressing()
        np.savez(archive, allow_pickle=False, **self.arrays())
        return b"".join([b"%s%d\n" % (_MAGIC, FORMAT), *archive.frames])

    def digest(self) -> str:
        digest = hashlib.sha256()
        for array in self.arrays().values():
            digest.update(b"%d:" % array.nbytes)
            digest.update(array.view(np.uint8).data)
        return digest.hexdigest()


def decode(data: bytes) -> dict[str, Column]:
    head = data[:64].partition(b"\n")[0]
    if not head.startswith(_MAGIC):
        raise UserError("the checkpoint does not hold an engine's state")
    if (found := head.removeprefix(_MAGIC).decode(errors="replace")) not in map(str, range(1, FORMAT + 1)):
        raise UserError(f"the checkpoint's state has format {found}; this release reads up to {FORMAT}")
    try:
        content = cramjam.zstd.decompress(memoryview(data)[len(head) + 1 :])
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return {name: archive[name] for name in archive.files}
    except (cramjam.DecompressionError, zipfile.BadZipFile, EOFError, ValueError) as error:
        raise UserError(f"the checkpoint's state is damaged: {error}") from None


def records_of(arrays: dict[str, Column]) -> Records:
    return msgspec.json.decode(arrays["records"].tobytes(), type=Records)
