"""SPAN files as contracts and risk arrays."""

import pytest

import marginwatch
from marginwatch.importers import risk_files
from schemas.errors import UserError
from tests.support.importing import replayed, run, sample
from tests.support.span_files import POSITIONS, RISK_FILE, TEXT, changed, element, engine_margins

BOOKS = {
    "CALENDAR": {"CRUDEOIL-19FEB2026": 5, "CRUDEOIL-19MAR2026": -3},
    "STRADDLE": {"CRUDEOIL-17FEB2026-6000-CE": -2, "CRUDEOIL-17FEB2026-6000-PE": -2},
    "MIXED": {"CRUDEOIL-17FEB2026-9000-CE": -10, "GOLD-02APR2026": 1, "GOLD-05JUN2026": -1},
}


def with_arrays(output):
    return {each["contract"] for part in output.of("risk_array") for each in part["contracts"]}


@pytest.mark.parametrize(("part_bytes", "parts"), [(risk_files.PART_BYTES_MAX, 1), (1000, 4)])
def test_the_engine_gives_the_calculators_margins(monkeypatch, part_bytes, parts):
    monkeypatch.setattr(risk_files, "PART_BYTES_MAX", part_bytes)
    output = run("import", RISK_FILE)
    assert (output.status, len(output.of("risk_array"))) == (0, parts)
    assert "not computed: interSpreads" in output.told
    accounts = marginwatch.span(RISK_FILE, POSITIONS)["accounts"]
    assert engine_margins(output.records, BOOKS) == {
        name: each["requirement"] for name, each in accounts.items()
    }


def test_a_contract_that_a_bhavcopy_has_listed_keeps_its_terms_and_its_close(saved):
    listed = {each["contract"]: each for each in run("import", sample("bhavcopy")).of("contract")}
    arrays = run("import", saved(changed("<p>6000<", "<p>5990<")))
    again = [each for each in arrays.of("contract") if each["contract"] in listed]
    assert [each["contract"] for each in again] == ["CRUDEOIL-19FEB2026", "GOLD-02APR2026"]
    assert all(each.items() - listed[each["contract"]].items() == {("ts", each["ts"])} for each in again)
    position = {"contract": "CRUDEOIL-19FEB2026", "lots": 1}
    before = [
        {"type": "member", "member": "CM1", "segment": "commodity"},
        {"type": "opening", "member": "CM1", "positions": [position]},
    ]
    engine = marginwatch.Engine()
    for message in [
        *listed.values(),
        *({"ts": "2026-01-13T08:00:00"} | each for each in before),
        *arrays.records,
    ]:
        assert "rejected" not in [event["type"] for event in engine.send(message)]
    assert engine.statement("CM1")["mtm_loss"] == "1000.00"


def test_given_with_a_bhavcopy_it_lists_only_the_rest():
    output = run("import", RISK_FILE, sample("bhavcopy"))
    names = [name for (name,) in output.pick("contract", "contract")]
    traded = {name for (name,) in run("import", sample("bhavcopy")).pick("contract", "contract")}
    assert sorted(names) == sorted(traded | with_arrays(output))
    assert len(with_arrays(output)) == 7
    assert not replayed(output).of("rejected", "held")


def test_a_period_that_is_no_date_stays_in_the_name_of_an_unknown_symbol(saved):
    period = "<pe>202604S0</pe><setlDate>20260402</setlDate>"
    assert "GOLD-02APR2026" in with_arrays(run("import", saved(changed("<pe>20260402</pe>", period))))
    output = run("import", saved(changed("<pe>20260402</pe>", period, "<pfCode>GOLD", "<pfCode>XAU")))
    assert ("XAU-202604S0", "GOLD", "2026-04-02") in output.pick(
        "contract", "contract", "commodity", "expiry"
    )


ON_PHYSICAL = TEXT.replace("oofPf", "oopPf").replace("OOF", "OOP")


def test_an_option_on_a_physical_is_listed_on_the_next_future(saved):
    output = run("import", saved(ON_PHYSICAL))
    assert output.of("contract")[-1]["underlying"] == "CRUDEOIL-19FEB2026"
    assert "an option on a physical has no underlying future" in output.told


@pytest.mark.parametrize(
    ("text", "cause", "left"),
    [
        (changed("<pe>20260402<", "<pe>202604<"), "GOLD: period 202604 is not a date", 6),
        (changed("GOLD</pfCode><cvf>100", "GOLD</pfCode><cvf>1"), "a multiplier of 1, and a lot's is 100", 5),
        (
            changed("<pe>20260217<", "<pe>20260417<", text=ON_PHYSICAL),
            "are on a physical, and have no future",
            4,
        ),
        (changed("<pe>20260605<", "<pe>20260402<"), "would get one name", 5),
        (changed("<cc>GOLD</cc><currency>INR", "<cc>GOLD</cc><currency>USD"), "GOLD is in USD", 5),
        (changed("<a>720000<", "<a>72000000000<"), "has a figure out of range", 6),
        (changed("<p>120000<", "<p>12000000<"), "one lot would be worth over", 6),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_imported_is_named_and_the_rest_replays(saved, text, cause, left):
    output = run("import", saved(text))
    assert (output.status, len(with_arrays(output))) == (1, left)
    assert cause in output.told
    assert not replayed(output).of("rejected", "held")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("MCXCCL", "NSCCL"), "NSE's arrays are for one unit"),
        (("202601130830", "today"), "<created> is 'today'"),
        (("</spanFile>", ""), "cut short"),
        (
            (
                "</pointInTime>",
                element("clearingOrg").replace("MCXCCL", "B").replace("<pfCode>", "<pfCode>B")
                + "</pointInTime>",
            ),
            "several clearing organisations",
        ),
    ],
)
def test_a_file_that_the_engine_cannot_use_is_refused(saved, change, cause):
    with pytest.raises(UserError, match=cause):
        run("import", saved(changed(*change)))


def test_a_days_files_come_in_the_order_of_their_making(saved):
    later = saved(changed("202601130830", "202601131030"), "a.spn")
    output = run("import", later, RISK_FILE)
    assert output.pick("risk_array", "file") == [("risk.spn",), ("a.spn",)]
    assert "taken for a SPAN file" in run("import", later, "--explain").stdout.decode()
