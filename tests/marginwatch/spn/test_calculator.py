"""The figures, worked by hand from the example file, and what is named as not computed."""

import json

import pytest

import marginwatch
from tests.support.importing import run
from tests.support.span_files import HEADER, POSITIONS, RISK_FILE, TEXT, changed, element

FIGURES = ("scan_risk", "spread_charge", "short_option_minimum", "net_option_value", "requirement")
GOLD_END = "</ccDef>\n<interSpreads>"


@pytest.fixture
def answer(saved):
    def work_out(text=TEXT, *rows):
        positions = saved(HEADER + "".join(f"A,{row}\n" for row in rows)) if rows else POSITIONS
        return marginwatch.span(saved(text, "risk.spn"), positions)

    return work_out


def test_the_command_gives_each_accounts_figures_and_names_what_it_leaves_out():
    output = run("span", RISK_FILE, POSITIONS, "--json")
    answer = json.loads(output.stdout)
    assert {name: [each[part] for part in FIGURES] for name, each in answer["accounts"].items()} == {
        # 5 × 1,80,000 − 3 × 1,83,000, and 3 spreads at 45,000.
        "CALENDAR": ["351000.00", "135000.00", "0.00", "0.00", "486000.00"],
        "STRADDLE": ["242000.00", "0.00", "120000.00", "-120000.00", "362000.00"],
        # The minimum sets crude's risk, and not gold's.
        "MIXED": ["251002.50", "180000.00", "300000.00", "-1250.00", "487250.00"],
    }
    crude = answer["accounts"]["MIXED"]["commodities"]["CRUDEOIL"]
    assert (crude["risk"], crude["worst_scenario"], crude["currency"]) == ("300000.00", 15, "INR")
    assert [(each["code"], each["accounts"]) for each in answer["not_computed"]] == [
        ("undC", ["STRADDLE", "MIXED"]),
        ("interSpreads", ["MIXED"]),
    ]
    assert "(CRUDEOIL/GOLD); touches MIXED" in output.told
    assert answer == marginwatch.span(RISK_FILE, POSITIONS)


def test_the_table_has_a_total_for_an_account_of_several_commodities():
    last = run("span", RISK_FILE, POSITIONS).stdout.decode().splitlines()[-1]
    assert last.split() == ["MIXED", "all", "251002.50", "180000.00", "300000.00", "-1250.00", "487250.00"]


def test_a_contract_is_netted_before_its_short_lots_are_counted(answer):
    account = answer(TEXT, "CRUDEOIL,CE,20260217,9000,-10", "crudeoil,call,2026-02-17,9000.0,9")["accounts"][
        "A"
    ]
    assert account["short_option_minimum"] == "30000.00"


def test_a_surplus_of_option_value_counts_against_another_commodity(answer):
    dearer = changed("<k>6000.00</k><p>300.00", "<k>6000.00</k><p>400.00")
    account = answer(dearer, "CRUDEOIL,C,20260217,6000,1", "GOLD,FUT,20260402,,1")["accounts"]["A"]
    assert account["commodities"]["CRUDEOIL"]["requirement"] == "0.00"
    assert account["requirement"] == "710000.00"


CHEAP_SPREAD = (
    "<dSpread><spread>{}</spread><chargeMeth>F</chargeMeth><rate><r>2</r><val>1</val></rate>"
    "<rate><r>1</r><val>100</val></rate><pLeg><pe>20260319</pe><rs>B</rs><i>1</i></pLeg>"
    "<pLeg><pe>20260219</pe><rs>A</rs><i>5</i></pLeg></dSpread></ccDef>"
)


@pytest.mark.parametrize(
    ("change", "charge"),
    [
        (("<rs>A</rs><i>1</i>", "<rs>A</rs><i>2</i>"), "112500.00"),
        (("<sPe>202603</sPe>", "<sPe>202604</sPe>"), "0.00"),
        (("<pfType>FUT</pfType><sc>1</sc>", "<pfType>FUT</pfType><sc>0.1</sc>"), "13500.00"),
        (("<tn>1</tn><rs>", "<tn>0</tn><rs>", "<tn>2</tn><rs>", "<tn>0</tn><rs>"), "135000.00"),
        (("</ccDef>", CHEAP_SPREAD.format(0)), "100.00"),
        (("</ccDef>", CHEAP_SPREAD.format(10)), "135000.00"),
    ],
)
def test_spreads_follow_ratios_tiers_scales_and_priorities(answer, change, charge):
    assert answer(changed(*change))["accounts"]["CALENDAR"]["spread_charge"] == charge


def test_the_minimum_is_that_of_the_options_tier(answer):
    tier = "<tier><sPe>{0}</sPe><ePe>{0}</ePe><rate><r>1</r><val>{1}</val></rate></tier>"
    tiers = f"<somTiers>{tier.format(202602, 7)}{tier.format(202603, 900)}</somTiers>"
    assert answer(changed(element("somTiers"), tiers))["accounts"]["MIXED"]["short_option_minimum"] == "70.00"


def test_the_innermost_point_value_counts_and_never_multiplies_an_array(answer):
    account = answer(changed("<pe>20260217</pe>", "<pe>20260217</pe><cvf>10</cvf>"))["accounts"]["STRADDLE"]
    assert (account["net_option_value"], account["scan_risk"]) == ("-12000.00", "242000.00")


EVERYONE, OPTIONS = ["CALENDAR", "STRADDLE", "MIXED"], ["STRADDLE", "MIXED"]
OTHER_CLASS = f"<ra><r>2</r>{'<a>9</a>' * 16}<d>1</d></ra><ra>"
EARLIER = element("pointInTime").replace("20260113", "20260112").replace("180000", "1")
STRAY = f"<futPf><pfId>9</pfId><pfCode>ZINC</pfCode>{element('fut')}</futPf></exchange>"
TIERS = "<scanTiers><tier><tn>1</tn><sPe>202604</sPe><ePe>202604</ePe></tier></scanTiers>"
DOLLARS = ("<cc>GOLD</cc><currency>INR", "<cc>GOLD</cc><currency>USD")


@pytest.mark.parametrize(
    ("change", "code", "accounts"),
    [
        ((GOLD_END, f"<adjRate><r>2</r><val>0.75</val></adjRate>{GOLD_END}"), "adjRate", ["MIXED"]),
        ((GOLD_END, f"<spotRate><pe>202604</pe><outr>5</outr></spotRate>{GOLD_END}"), "spotRate", ["MIXED"]),
        ((GOLD_END, f"<novelCharge>5</novelCharge>{GOLD_END}"), "novelCharge", ["MIXED"]),
        ((GOLD_END, TIERS + GOLD_END), "scanTiers", ["MIXED"]),
        (("<somMeth>GROSS", "<somMeth>MAX"), "somMeth", EVERYONE),
        (("<chargeMeth>F", "<chargeMeth>W"), "chargeMeth", EVERYONE),
        (("</pLeg></dSpread>", "</pLeg><pLeg><rs>A</rs></pLeg></dSpread>"), "dSpread", ["MIXED"]),
        (("<oofPf>", "<oofPf><valueMeth>FUT</valueMeth>"), "valueMeth", OPTIONS),
        (("<series>", "<series><sc>2</sc>"), "sc", OPTIONS),
        (("<exchange>", "<capAnov>1</capAnov><exchange>"), "capAnov", EVERYONE),
        (
            ("<exchange>", "<curConv><fromCur>USD</fromCur><toCur>INR</toCur></curConv><exchange>"),
            "curConv",
            [],
        ),
        (DOLLARS, "currency", ["MIXED"]),
        (("</exchange>", "<ooePf><pfCode>X</pfCode><series><opt/></series></ooePf></exchange>"), "ooePf", []),
        (("</exchange>", STRAY), "pfLink", []),
        (("<ra>", OTHER_CLASS), "ra", EVERYONE),
        (("</spanFile>", f"{EARLIER}</spanFile>"), "pointInTime", EVERYONE),
    ],
)
def test_what_is_not_computed_is_named_with_the_accounts_it_touches(answer, change, code, accounts):
    found = answer(changed(*change))
    named = {each["code"]: each["accounts"] for each in found["not_computed"]}
    assert named.keys() - {"undC", "interSpreads"} == {code}
    assert named[code] == accounts
    assert found["accounts"]["CALENDAR"]["scan_risk"] == "351000.00"


def test_an_empty_template_asks_for_nothing(answer):
    template = "<interSpreads><dSpread><spread/><rate><r/><val>0.00</val></rate></dSpread></interSpreads>"
    found = answer(changed(element("interSpreads"), template))
    assert [each["code"] for each in found["not_computed"]] == ["undC"]


def test_two_clearing_organisations_keep_their_own_commodities(answer):
    other = element("clearingOrg").replace("MCXCCL", "OTHER").replace("<pfCode>GOLD", "<pfCode>XAU")
    both = changed("</pointInTime>", f"{other.replace('<pfCode>CRUDEOIL', '<pfCode>WTI')}</pointInTime>")
    found = answer(both, "GOLD,FUT,20260402,,1", "XAU,FUT,20260402,,-1")
    assert list(found["accounts"]["A"]["commodities"]) == ["MCXCCL/GOLD", "OTHER/GOLD"]
    assert found["accounts"]["A"]["requirement"] == "1440000.00"
    assert [each["code"] for each in found["not_computed"] if each["accounts"]] == ["clearingOrg"]
