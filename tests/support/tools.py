import os

import pytest


def need(reason):
    """Skips for want of a tool, if there is a reason to. In CI nothing may be missing."""
    if reason:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
