"""`marginwatch rules`."""

import re
from datetime import date

from marginwatch.reports.rules_in_force import report
from risk.rulebook.book import Rulebook
from risk.rulebook.files import layers_of


def cells(printed):
    return [re.split(r" {2,}", line.strip()) for line in printed.splitlines()]


def test_every_figure_is_printed_with_its_mark_and_source(marginwatch):
    rows = cells(marginwatch("rules", "--date", "2020-08-01").stdout)
    source = "MCXCCL/RISK/094/2020, A (from 2020-04-30 until 2020-12-22)"
    assert ["initial_minimum", "95,000", "circular", source] in rows
    assert ["short_option_minimum_pct", "2.5", "unverified", "common practice"] in rows
    assert ["90% up: 125%"] in rows
    figures = Rulebook(layers_of()).figures(date(2020, 8, 1))
    assert [len(row) for row in rows].count(4) == sum(map(len, figures.values()))


def test_only_what_is_in_force_on_the_date_is_printed():
    printed = report(Rulebook(layers_of()), date(2020, 4, 29))
    assert "initial_minimum" not in printed
    assert ["applies", "false", "choice", "marginwatch"] in cells(printed)


def test_a_changed_column_has_its_own_source_and_the_others_keep_theirs():
    own = '[concentration]\nsource = "board note 7"\nclient_slabs.3 = [{from_pct = 1, rate_pct = 2.25}]'
    rows = {row[0]: row[1:] for row in cells(report(Rulebook(layers_of(own)), date(2025, 1, 1)))}
    assert rows["client_slabs.3"] == ["1% up: 2.25%", "choice", "board note 7"]
    assert rows["client_slabs.2A"][1] == "circular"


def test_the_shipped_rulebook_can_be_copied_edited_in_notepad_and_used(marginwatch, tmp_path):
    edited = marginwatch("rules", "--shipped").stdout.replace("suspend_at_pct = 85", "suspend_at_pct = 80")
    (tmp_path / "own.toml").write_text(edited, "utf-16", newline="\r\n")
    assert re.search(r"suspend_at_pct +80 ", marginwatch("rules", "--rules", "own.toml").stdout)


def test_a_faulty_file_gets_one_line(marginwatch, tmp_path):
    (tmp_path / "own.toml").write_text("[msba]\nwindow_day = 9")
    run = marginwatch("rules", "--rules", "own.toml")
    assert run.stderr == "marginwatch: own.toml: msba: unknown key window_day; did you mean window_days?\n"
    assert (run.returncode, run.stdout) == (2, "")
