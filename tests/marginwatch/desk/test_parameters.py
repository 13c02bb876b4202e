from tests.support.desk import demo_house, desk_of


def test_a_parameter_with_two_values_is_refused_unless_it_is_a_list():
    with desk_of(demo_house(10)) as desk:
        for route, name, values in [
            ("stress", "yield_bp", [50, -50]),
            ("drill", "member", ["DEMO-ECHO", "DEMO-ALPHA"]),
        ]:
            refusal = {"error": f"{name}: is given twice, with different values"}
            assert desk.ask(route, **{name: values}) == (400, refusal)
        assert desk.ask("stress", move=["GOLD=-5", "CRUDEOIL=5"], yield_bp=[5, 5])[0] == 200
