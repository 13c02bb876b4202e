"""Naming and saving the files of a folder that others collect."""

import re
from collections import Counter
from collections.abc import Iterable
from hashlib import blake2b
from pathlib import Path

_STEM_LENGTH_MAX = 64
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """An ID that is no safe file name, or differs from another only by case, gets a suffix of its own."""
    stems = {name: re.sub(r"[^A-Za-z0-9_-]", "_", name)[:_STEM_LENGTH_MAX] for name in sorted(names)}
    uses = Counter(name.lower() for name in stems)
    for name, stem in stems.items():
        if stem != name or uses[name.lower()] > 1 or _WINDOWS_DEVICE.fullmatch(name):
            stems[name] = f"{stem}~{blake2b(name.encode(), digest_size=6).hexdigest()}"
    return stems


def save(path: Path, content: bytes) -> None:
    """Whoever collects the folder never sees half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.part")
    unfinished.write_bytes(content)
    unfinished.replace(path)
