import pytest

from risk.queries.subject import Subject, Unknown, known_name, resolved
from tests.support.desk import demo_house


def test_an_exact_name_wins_and_then_the_only_one_in_another_case():
    assert known_name(["Alpha", "ALPHA"], "ALPHA") == "ALPHA"
    assert known_name(["ALPHA", "BETA"], "alpha") == "ALPHA"
    with pytest.raises(Unknown, match=r"did you mean ALPHA or Alpha\?"):
        known_name(["Alpha", "ALPHA"], "alpha")


def test_the_nearest_is_offered_among_very_many():
    with pytest.raises(Unknown, match="did you mean C012345"):
        known_name([f"C{number:06}" for number in range(20_000)], "c012345x")
    with pytest.raises(Unknown, match=r"^zzz is not known$"):
        known_name(["ALPHA"], "zzz")


def test_names_in_lower_case_are_found_on_any_shard():
    house = demo_house(1)
    for member, tm in house.rows:
        assert resolved(house.engines, Subject(member.lower(), tm and tm.lower()), None) == Subject(
            member, tm
        )


def test_a_member_is_neither_given_nor_offered_another():
    house = demo_house(1)
    other, _ = next(iter(house.rows))
    for own in (other.lower(), other + "X"):
        with pytest.raises(Unknown, match=r"is not known$"):
            resolved(house.engines, Subject(own), own)
