"""The test broker's own files, to make records that no client of ours can write, and to see what it keeps."""

import struct

from aiokafka.record.util import calc_crc32c

_CHECKSUM_AT, _CHECKED_FROM = 17, 21
_CONTROL = 0x20


def overwrite(kafka, topic, old, new, mend_checksum):
    """In the first partition."""
    found = [each for each in _batches(kafka, topic) if old in each[2]]
    assert found
    for path, start, sound in found:
        batch = bytearray(sound.replace(old, new))
        if mend_checksum:
            struct.pack_into(">I", batch, _CHECKSUM_AT, calc_crc32c(bytes(batch[_CHECKED_FROM:])))
        with path.open("r+b") as file:
            file.seek(start)
            file.write(batch)


def has_empty_control_batch(kafka, topic):
    try:
        return any(
            batch[22] & _CONTROL and batch[57:61] == bytes(4) for _, _, batch in _batches(kafka, topic)
        )
    except FileNotFoundError:
        return False  # The cleaner is swapping segments.


def _batches(kafka, topic):
    for path in (kafka.folder / "data" / f"{topic}-0").glob("*.log"):
        data, start = path.read_bytes(), 0
        while start < len(data):
            stop = start + 12 + int.from_bytes(data[start + 8 : start + 12])
            yield path, start, data[start:stop]
            start = stop
