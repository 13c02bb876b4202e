"""`replay --merge`."""

import json
import random
from itertools import accumulate

import pytest

from marginwatch.files import blocks
from marginwatch.files.merging import merge_lines

# In the order that they take at one `ts`.
KINDS = [
    {"type": "clock"},
    {"type": "collateral", "id": "1", "member": "M", "amount": 1},
    {"type": "price", "contract": "G", "price": 1},
    {"type": "trade", "id": "1", "member": "M", "contract": "G", "side": "buy", "lots": 1, "price": 1},
    {"type": "report", "member": "M"},
]


@pytest.mark.parametrize("block_bytes", [64, 700, 100_000])
def test_lines_go_by_ts_then_type_then_file_and_each_file_keeps_its_order(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(blocks, "_has_more", lambda _: False)
    draw, paths, expected = random.Random(1), [tmp_path / f"{n}.jsonl" for n in range(4)], []
    for index, path in enumerate(paths):
        keys = [(n // 5 + draw.randrange(2), draw.randrange(len(KINDS))) for n in range(index * 60)]
        lines = [json.dumps(KINDS[kind] | {"ts": f"2024-09-02T10:00:{at:02d}"}) for at, kind in keys]
        for row in range(7, len(lines), 23):
            keys[row], lines[row] = (0, 0), "{unreadable"
        path.write_text("".join(f"{line}\n" for line in lines))
        expected += [
            (key, str(path), row + 1, lines[row].encode()) for row, key in enumerate(accumulate(keys, max))
        ]
    merged = [
        each
        for part in merge_lines(paths)
        for each in zip(part.source, part.positions, part.raws, strict=True)
    ]
    assert merged == [each[1:] for each in sorted(expected)]
