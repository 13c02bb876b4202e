import pytest

from schemas.decoding import decode_feed


@pytest.mark.parametrize(
    ("raw", "member"),
    [
        (b'{"type":"trade","member":"CM1","lots":0}', "CM1"),
        (b'{"type":"trad","member":"CM1"}', "CM1"),
        (b'{"type":["trade"],"member":1204}', "1204"),
        (b'\xef\xbb\xbf{"member":"CM1"}', "CM1"),
        (b'{"type":"price","member":"CM1"}', None),
        (b'{"type":"trade","member":["CM1"]}', None),
        (b'{"type":"trade","member":"\xff"}', None),
        (b'{"type":"trade","member":"' + b"M" * 1_000 + b'"}', None),
        (b'{"type":"trade","member":"CM1"', None),
    ],
)
def test_a_refused_message_is_of_the_member_that_it_names(raw, member):
    [refusal] = decode_feed([raw])
    assert (refusal.code in ("invalid", "malformed"), refusal.member) == (True, member)
