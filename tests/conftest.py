import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.browser_fixtures", "tests.support.fixtures", "tests.support.kafka_fixtures"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def market_data():
    """Exchange files may not be redistributed, so tests on them need a folder of the user's own."""
    folder = os.environ.get("MARGINWATCH_MARKET_DATA")
    if not folder:
        pytest.skip("set MARGINWATCH_MARKET_DATA to a folder of real exchange files")
    return Path(folder)
