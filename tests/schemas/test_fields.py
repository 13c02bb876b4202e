"""Nothing that a feed sent is lost in silence."""

import json
import random

import pytest

from schemas.decoding import read_feed
from schemas.derived import Refusal
from schemas.fields import describe
from schemas.messages import Trade
from scripts.documents import MESSAGES, documents

TRADE = {"type": "trade", "id": "1", "member": "M", "contract": "G", "side": "buy", "lots": 1, "price": 1}
PRICE = {"type": "price", "contract": "G", "price": 1}
AMEND = {"type": "trade_amend", "id": "1", "member": "M", "contract": "G", "side": "buy"}
OPENING = {"type": "opening", "member": "M"}
CASH = {"type": "collateral", "id": "1", "member": "M"}
X = "NUMBER"


def raw(message, number=""):
    return json.dumps(message | {"ts": "2024-09-02T10:00:00"}).replace(f'"{X}"', number).encode()


def told(message):
    (decoded,), unknown = read_feed([raw(message)])
    assert not isinstance(decoded, Refusal)
    return [describe(each, message["type"]) for each in unknown.get(0, ())]


@pytest.mark.parametrize(
    ("name", "likely"),
    [
        *(
            (name, "client")
            for name in ("client_id", "clientCode", "CLIENT", "clinet", "ClientID", "clientid", "clinet_id")
        ),
        *((name, "tm") for name in ("TM", "tm_id", "trading_member")),
        ("trade_id", "id"),
        ("lot", "lots"),
        ("gateway", None),
    ],
)
def test_the_likely_field_is_named(name, likely):
    guess = f"; did you mean {likely}?" if likely else ""
    assert told(TRADE | {name: "A"}) == [f"{name}: not a field of trade{guess}"]


def test_nested_fields_are_found():
    position = {"contract": "G", "lots": 1, "clinet": "A"}
    msba = {"occasions": [{"date": "2024-09-01", "amount": 1, "amt": 1}]}
    assert told(OPENING | {"positions": [position] * 2, "msba": msba}) == [
        "positions.clinet: not a field of opening; did you mean positions.client?",
        "msba.occasions.amt: not a field of opening",
    ]
    assert told(AMEND | {"new": {"lots": 2, "Client": None}}) == [
        "new.Client: not a field of trade_amend; did you mean new.client?"
    ]


@pytest.mark.parametrize("share", [0.01, 0.5, 1])
def test_odd_messages_anywhere_in_a_batch_are_read_as_they_are_alone(share):
    draw = random.Random(1)
    odd = [raw(TRADE | {"x": 1}), raw(TRADE | {"id": 7, "y": 1}), b"{", raw(TRADE | {"price": 1e-9})]
    raws = [draw.choice(odd) if draw.random() < share else raw(TRADE | {"lots": n}) for n in range(1, 500)]
    alone = [read_feed([each]) for each in raws]
    messages, unknown = read_feed(raws)
    assert messages == [message for (message,), _ in alone]
    assert unknown == {row: fields[0] for row, (_, fields) in enumerate(alone) if fields}
    assert set(map(type, messages)) <= {Trade, Refusal}


ZEROABLE = {
    "amount": CASH | {"amount": X},
    "face_value": CASH | {"security": "A", "face_value": X},
    "price": TRADE | {"price": X},
    "lower_limit": PRICE | {"lower_limit": X},
    "pct": {"type": "volatility_margin", "pct": X},
    "elm_pct": {"type": "margin_rates", "commodity": "G", "initial_pct": 1, "elm_pct": X},
    "new.price": AMEND | {"new": {"price": X}},
    "msba.block": OPENING | {"msba": {"block": X}},
    "settlement_prices.G": {"type": "day_end", "segment": "commodity", "date": "2024-09-02"}
    | {"settlement_prices": {"G": X}},
}


@pytest.mark.parametrize("field", ZEROABLE)
def test_a_number_that_would_become_zero_is_refused_and_zero_is_not(field):
    for number in ("1e-999999999", '"1e-999999999"', "0.0000001"):
        (message,), _ = read_feed([raw(ZEROABLE[field], number)])
        assert (message.code, message.detail.split(":")[0]) == ("invalid", field)
    for number in ("0", '"0.00"', "0e-7", "-0.0"):
        assert not isinstance(read_feed([raw(ZEROABLE[field], number)])[0][0], Refusal)


@pytest.mark.parametrize(
    "number", ["1e999999999", "1e-" + "9" * 30, "1e" + "9" * 30, '"1e-' + "9" * 30 + '"']
)
@pytest.mark.parametrize("field", ZEROABLE)
def test_an_absurd_exponent_is_refused(field, number):
    assert isinstance(read_feed([raw(ZEROABLE[field], number)])[0][0], Refusal)


def test_a_rulebook_figure_that_would_become_zero_is_refused():
    (message,), _ = read_feed([raw({"type": "rules", "commodity": {"GOLD": {"elm_pct": X}}}, "1e-999")])
    assert message.detail.startswith("commodity.GOLD.elm_pct: is not zero")


def test_a_senders_float_noise_is_dropped():
    assert str(read_feed([raw(CASH | {"amount": 0.1 + 0.2})])[0][0].amount) == "0.30"


def test_a_band_may_be_shut_but_not_upside_down():
    shut, upturned = read_feed([raw(PRICE | {"lower_limit": low, "upper_limit": 1}) for low in (1, 2)])[0]
    assert (shut.lower_limit, upturned.detail) == (1, "lower_limit: is above upper_limit")


def test_the_published_schema_allows_extra_fields():
    definitions = json.loads(documents()[MESSAGES])["$defs"]
    strict = {name for name, each in definitions.items() if "additionalProperties" in each}
    of_risk_arrays = {"CombinedCommodity", "CalendarSpread", "SpreadLeg", "ContractArray"}
    assert strict == {"Holding", "OpeningMsba", *of_risk_arrays}
