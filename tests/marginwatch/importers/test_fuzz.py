"""Whatever is done to a file, importing it ends in messages that the engine accepts, or in one clear line."""

import gzip
import re
from random import Random

import pytest

from schemas.decoding import decode_feed
from schemas.errors import UserError
from schemas.messages import Message
from tests.support.importing import SAMPLES, sample

ROUNDS = 30
ODD_CELLS = (
    *"0 -1 -0 1e9 1e99 1e-99 NaN inf 0.00001 0.0000001 1,5 (5) 5% ٣ ² - #N/A CE PE XX Total".split(),  # noqa: SIM905
    *"0001-01-01 9999-12-31 2199-12-31 1990-01-01 31/02/2026 25:61 00:00 99999 46000.9999999".split(),  # noqa: SIM905
    *("", " ", '"', '="', "\0", "a/b", "9" * 19, "9" * 45, "x" * 200, "2026-01-13T23:59:59-23:59"),
    *("IN0020990019", "INE999Z07011", "999 GS 2036", "GS 15MAR2036 C", "091 DTB 99999999", "GOLD"),
)


def damaged(content, random):
    parts = re.split(rb"([,\n])", content)
    for _ in range(random.randint(1, 4)):
        place = random.randrange(0, len(parts), 2)
        parts[place] = random.choices(
            [random.choice(ODD_CELLS).encode(), random.choice(parts), random.randbytes(3)], [6, 3, 1]
        )[0]
    content = b"".join(parts)
    if random.random() < 0.1:
        content = gzip.compress(content, mtime=0)
    return content[: random.randrange(len(content))] if random.random() < 0.1 else content


@pytest.mark.parametrize("name", sorted(path.stem for path in SAMPLES.iterdir()))
def test_a_damaged_file_never_gives_a_traceback_or_an_invalid_message(imported, name):
    random, statuses = Random(name), set()
    for _ in range(ROUNDS):
        others = [sample(each) for each in ("bhavcopy", "securities") if random.random() < 0.3]
        day = random.choice([None, "2026-01-14"])
        try:
            output = imported(damaged(sample(name).read_bytes(), random), *others, day=day)
        except UserError:
            statuses.add(2)
        else:
            statuses.add(output.status)
            assert all(isinstance(each, Message) for each in decode_feed(output.stdout.splitlines()))
            assert bool(output.status) == bool(re.search(r"\d rows? w\w+ left out\n$", output.told))
    assert {0, 1} <= statuses
