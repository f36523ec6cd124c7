"""A workbook reads as its user sees it."""

import zipfile

import openpyxl
import pytest

from qslice.core import limits
from tests.importers.importing import links_of, refusal, run_import, shares_of
from tests.support import WORKED, WORKED_ALLOCATION

WIDE = [["cell", "iot", "video"], ["A", 20, 16], ["B", 12.0, 24]]
AB = {"A": [20, 16], "B": [12, 24]}


@pytest.fixture
def workbook(tmp_path):
    def save(formats=(), merged=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for place, code in dict(formats).items():
            sheet[place].number_format = code
        for cells in merged:
            sheet.merge_cells(cells)
        book.save(path := tmp_path / "book.xlsx")
        return path

    return save


def test_titles_merged_cells_percentages_and_leading_zeros(cli, workbook):
    rows = [["Plan, 2026"], [], ["cell", "slice", "share"], [7, "iot", 0.5], [None, "video", 0.5], ["008", "iot", 0.25]]
    formats = {"A4": "000", "C4": "0%", "C5": "0.0%", "C6": "[Blue]0%;[Red]-0%"}
    path = workbook(formats, ["A1:C1", "A4:A5"], Sheet=rows)
    assert shares_of(run_import(cli, path)) == {"007": [26, 26], "008": [13, 0]}


def test_formatting_far_from_the_values(cli, workbook):
    assert shares_of(run_import(cli, workbook({"ZZ20000": "0%"}, Sheet=WIDE))) == AB


def test_a_header_of_two_rows(cli, workbook):
    path = workbook(merged=["A1:A2", "B1:C1"], Sheet=[["cell", "Share (%)"], [None, "iot", "video"], ["A", 50, 50]])
    assert shares_of(run_import(cli, path)) == {"A": [26, 26]}


def test_a_unit_that_only_the_format_shows(cli, workbook):
    path = workbook(dict.fromkeys(["B2", "C2"], '0.0" MHz"'), Sheet=[WIDE[0], ["A", 3.6, 2.88]])
    assert shares_of(run_import(cli, path)) == {"A": [20, 16]}


def test_one_workbook_can_hold_every_table(cli, workbook):
    pairs = [["from", "to", "weight"], ["A", "B", 1.125]]
    places = [["cell", "x_m", "y_m"], ["A", 0, 0], ["B", 500.125, 0]]
    path = workbook(Notes=[["Made in March"]], Empty=[], One=pairs, Two=WIDE, Three=places)
    outcome = run_import(cli, path, links=path, sites=path)
    assert (shares_of(outcome), links_of(outcome)) == (AB, {"A~B": 1.125})
    assert outcome.json["cells"][1]["x_m"] == pytest.approx(500.125, abs=0.01)
    assert "reading the sheet 'Two'" in outcome.err


def test_a_flag_chooses_between_sheets_that_fit(cli, workbook):
    path = workbook(Day=WIDE, Night=WIDE[:2])
    assert "has the sheets 'Day', 'Night'; choose one with --sheet" in refusal(run_import(cli, path))
    for name in ("night", "2"):
        assert shares_of(run_import(cli, path, f"--sheet {name}")) == {"A": [20, 16]}
    assert "did you mean 'Night'" in refusal(run_import(cli, path, "--sheet Nigth"))
    assert "is not a workbook" in refusal(run_import(cli, "clean.csv", "--sheet Day"))


def test_a_formula_that_was_never_calculated_is_not_read_as_zero(cli, workbook):
    message = refusal(run_import(cli, workbook(Sheet=[*WIDE, ["C", "=B2", 2]])))
    assert "line 4: cell 'C', slice 'iot': is a formula without a value" in message


def test_an_allocation(cli, workbook, worked, tmp_path):
    from qslice.slicing.files.scenarios import save_scenario

    save_scenario(tmp_path / "worked.json", worked)
    rows = [list(WORKED_ALLOCATION[0]), *(list(run.values()) for run in WORKED_ALLOCATION)]
    outcome = cli("score", "worked.json", workbook(Old=rows[:2], New=rows), "--sheet", "New", "--json")
    assert (outcome.json["scenario"], outcome.json["objective"]) == (WORKED["name"], -2)


def test_what_is_no_workbook_is_refused(cli, workbook, tmp_path, monkeypatch):
    path = workbook(Sheet=WIDE)
    (cut := tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:-99])
    assert "cut.xlsx: is not an .xlsx workbook that can be read" in refusal(run_import(cli, cut))
    with zipfile.ZipFile(archive := tmp_path / "tables.zip", "w") as file:
        file.writestr("a.csv", "cell")
    assert "unpack it" in refusal(run_import(cli, archive))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", path.stat().st_size)
    assert "unpacked bytes is over the limit" in refusal(run_import(cli, path))


def test_escaped_characters_are_decoded_once(cli, workbook):
    rows = [["cell", "iot_x000D_\n", "vi_x0064_eo"], ["A_x0020__xD83D__xDCE1_", 20, 16], ["B_x005F_x0031_", 12, 24]]
    assert shares_of(run_import(cli, workbook(Sheet=rows))) == {"A 📡": [20, 16], "B_x0031_": [12, 24]}
