"""A rulebook that takes its layers one at a time must be the one that takes them all at once."""

from datetime import date, timedelta
from random import Random

from risk.rulebook.book import Rulebook, RulebookError
from risk.rulebook.files import layers_of

DAYS = [date(2026, 1, 1) + timedelta(days) for days in range(8)]
OF_COMMODITIES = [
    {"initial_pct": 7},
    {"initial_pct": 9, "elm_pct": 2},
    {"initial_pct": 0},
    {"unset": ["initial_pct"]},
    {"unset": ["spread_benefit_pct"]},
    {"concentration_column": "mine"},
]
GENERAL = [
    ("levels", {"risk_reduction_on_pct": 70}),
    ("levels", {"risk_reduction_off_pct": 60}),
    ("concentration", {"client_slabs": {"mine": []}}),
    ("concentration", {"unset": ["client_slabs"]}),
]


def random_layer(random):
    first, last = sorted(random.choices(DAYS, k=2))
    span = {"from": first.isoformat()} | random.choice([{}, {"until": last.isoformat()}])
    if random.random() < 0.3:
        section, figures = random.choice(GENERAL)
        return {section: span | figures}
    name = random.choice(["GOLD", "GOLF", "GOLDD", "NEW", "default"])
    return {"commodity": {name: span | random.choice(OF_COMMODITIES)}}


def outcome(make, given):
    try:
        return make(given)
    except RulebookError as error:
        return str(error)


def test_each_layer_gives_the_same_figures_or_the_same_refusal():
    random, layers, refusals = Random(1), layers_of(), set()
    book = Rulebook(layers)
    for _ in range(60):
        layer = random_layer(random)
        whole, book_after = outcome(Rulebook, [*layers, layer]), outcome(book.with_layer, layer)
        if isinstance(whole, str):
            assert book_after == whole
            refusals.add(whole)
            continue
        book, layers = book_after, [*layers, layer]
        for day in random.sample(DAYS, len(DAYS)):
            assert (book.on(day), book.figures(day)) == (whole.on(day), whole.figures(day))
    assert len(refusals) > 5
    assert len(layers) > 20
