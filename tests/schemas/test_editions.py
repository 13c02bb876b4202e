"""A journal is read as the release that wrote it read it."""

from decimal import Decimal

import msgspec.inspect
import orjson
import pytest

from schemas.decoding import decode_feed, decode_journal
from schemas.editions import EDITION, FIRST_EDITION, fields_added_after
from schemas.messages import FeedMessage, Price

# As the first release had them. This is never edited.
FIRST_FIELDS = {
    "trade": "ts member tm client id contract side lots price",
    "security_trade": "ts member id security side face_value price settlement_date",
    "trade_cancel": "ts member tm client id side contract security trade_date",
    "price": "ts contract price open_interest volatility_pct",
    "reference_price": "ts contract price previous_close",
    "ndsom_tick": "ts id security price face_value",
    "collateral": "ts member tm client id amount security face_value",
    "member": "ts member segment",
    "limit": "ts member tm amount",
    "hedge_code": "ts member tm client active",
    "opening": "ts member positions concentration msba",
    "OpeningPosition": "member tm client contract lots",
    "OpeningMsba": "occasions notices block release_date",
    "DatedAmount": "date amount",
    "rules": "ts rules",
    "contract": "ts contract commodity kind expiry multiplier "
    "lot_units previous_close underlying strike volatility_pct",
    "security": "ts security kind maturity haircut_pct margin_factor_pct coupon_pct previous_close",
    "margin_rates": "ts commodity initial_pct elm_pct additional_pct",
    "volatility_margin": "ts pct",
    "holiday": "ts segment date active",
    "halt": "ts member tm by",
    "release": "ts member tm by",
    "assess": "ts",
    "day_end": "ts segment date settlement_prices",
    "report": "ts member",
    "clock": "ts",
}
TS = {"ts": "2024-09-02T10:00:00"}
OLD = {
    "halt": {"member": "M", "by": "ops"},
    "release": {"member": "M", "by": "ops"},
    "limit": {"member": "M", "tm": "T", "amount": 1},
    "price": {"contract": "G", "price": 1},
    "contract": {"contract": "G", "commodity": "GOLD", "kind": "future", "expiry": "2024-12-05"}
    | {"multiplier": 1, "lot_units": 1},
    "security": {"security": "A", "kind": "bill", "maturity": "2024-12-05"}
    | {"haircut_pct": 1, "margin_factor_pct": 1},
    "collateral": {"id": "1", "member": "M", "amount": 1},
    "margin_rates": {"commodity": "GOLD", "initial_pct": 1, "elm_pct": 1},
    "security_trade": {"id": "1", "member": "M", "security": "A", "side": "buy", "face_value": 1}
    | {"price": 99, "settlement_date": "2024-09-03"},
    "day_end": {"segment": "commodity", "date": "2024-09-02"},
}


def structs_in(info):
    if isinstance(info, msgspec.inspect.StructType):
        yield info
    inner = [getattr(info, name) for name in ("type", "item_type", "value_type") if hasattr(info, name)]
    for each in (*inner, *getattr(info, "types", ()), *(field.type for field in getattr(info, "fields", ()))):
        yield from structs_in(each)


def test_every_field_added_to_a_first_edition_type_is_listed():
    infos = structs_in(msgspec.inspect.type_info(FeedMessage))
    today = {info.tag or info.cls.__name__: {field.name for field in info.fields} for info in infos}
    added = fields_added_after(FIRST_EDITION)
    expected = {kind: set(names.split()) | added.get(kind, set()) for kind, names in FIRST_FIELDS.items()}
    assert {kind: today[kind] for kind in FIRST_FIELDS} == expected


@pytest.mark.parametrize("value", ["junk", [1], True, 5])
@pytest.mark.parametrize("kind", fields_added_after(FIRST_EDITION))
def test_an_old_frame_ignores_a_new_field_whatever_it_holds(kind, value):
    plain = {"type": kind} | TS | OLD[kind]
    for field in fields_added_after(FIRST_EDITION)[kind]:
        assert decode_journal([orjson.dumps(plain | {field: value})], FIRST_EDITION) == decode_feed(
            [orjson.dumps(plain)]
        )


@pytest.mark.parametrize("edition", [FIRST_EDITION, EDITION])
def test_a_journal_keeps_what_a_feed_may_no_longer_send(edition):
    raw = b'{"type":"price","ts":"2024-09-02T10:00:00","contract":"G","price":1e-999999999,"caf\xe9":1}'
    assert decode_journal([raw] * 40, edition) == [Price(**TS, contract="G", price=0)] * 40


@pytest.mark.parametrize("odd", [b'"id":"7","note":1', b'"id":7', b'"id":"7","tm":""'])
def test_an_amount_passes_through_no_float(odd):
    raw = (
        b'{"type":"collateral","ts":"2024-09-02T10:00:00","member":"M","amount":999999999999999.01,%s}' % odd
    )
    for (message,) in (decode_feed([raw]), decode_journal([raw], EDITION)):
        assert message.amount == Decimal("999999999999999.01")


def test_the_first_edition_still_rounds_a_tidied_amount_as_it_did():
    raw = b'{"type":"collateral","ts":"2024-09-02T10:00:00","member":"M","amount":999999999999999.01,"id":7}'
    assert decode_journal([raw], FIRST_EDITION)[0].amount == 999999999999999
