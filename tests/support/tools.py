import os

import pytest


def need(reason):
    """Skips for want of a tool, if there is a reason to. In CI nothing may be missing."""
    if reason:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def throw_away_kernel(folder):
    """The environment for a copy of the source, whose kernel is used once and so is not worth optimising."""
    return {"NUMBA_CACHE_DIR": str(folder), "NUMBA_OPT": "0"}
