from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.time import IST, parse_instants

OFFSETS = [None, IST, UTC, timezone(timedelta(hours=-4))]
MOMENTS = st.builds(
    lambda moment, offset: moment.replace(tzinfo=offset),
    st.datetimes(datetime.fromisoformat("1990-01-02"), datetime.fromisoformat("2199-12-30")),
    st.sampled_from(OFFSETS),
)


@given(st.lists(MOMENTS, max_size=6))
def test_any_mix_of_offsets_and_years_is_read_to_the_microsecond(moments):
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    expected = [(m.replace(tzinfo=m.tzinfo or IST) - epoch) // timedelta(microseconds=1) for m in moments]
    assert parse_instants([moment.isoformat() for moment in moments]).tolist() == expected


@pytest.mark.parametrize(
    "far", ["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00", "2200-01-01T00:00:00"]
)
def test_a_year_out_of_range_is_refused_wherever_it_stands(far):
    for texts in ([far], [far, "2025-12-24T09:15:00"], ["2025-12-24T09:15:00Z", far]):
        with pytest.raises(ValueError, match="the year must be"):
            parse_instants(texts)
