"""A stored field that is missing or renamed is an error, and never a zero."""

import msgspec
import numpy as np
import pytest
from numpy.lib.recfunctions import drop_fields

from risk.engine.loop import Engine
from schemas.errors import UserError
from tests.support.day import gold_day


@pytest.fixture
def arrays():
    day = gold_day()
    day.trade(3)
    return day.replay.engine.snapshot().arrays()


@pytest.mark.parametrize(
    ("table", "field"),
    [("contracts", "mark"), ("holdings", "cost"), ("trades", "day"), ("watches", "repledge")],
)
def test_a_table_that_lacks_a_field_is_refused(arrays, table, field):
    with pytest.raises(UserError, match=f"has no field {field}"):
        Engine.of_arrays(arrays | {table: drop_fields(arrays[table], field)})


@pytest.mark.parametrize("field", ["concentration", "closings", "rates", "volatility_pct"])
def test_a_record_with_a_renamed_field_is_refused(arrays, field):
    renamed = arrays["records"].tobytes().replace(f'"{field}":'.encode(), f'"{field}2":'.encode())
    with pytest.raises(msgspec.ValidationError, match=f"unknown field `{field}2`"):
        Engine.of_arrays(arrays | {"records": np.frombuffer(renamed, np.uint8)})
