import zipfile
from datetime import datetime

import pytest
from openpyxl.styles import Font

from armpace import InputError
from tests.io.tables.table import ROWS, read, workbook


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


def test_a_workbook_is_read_whatever_lies_round_the_table(tmp_path):
    def amend(book):
        book.active["C4"], book.active["G5"] = "0,5", "a remark"
        book.create_sheet("Notes", 0).append(["Taught by hand"])
        old = book.create_sheet("Old")
        old.append([1, 1, 1])
        old.sheet_state = "hidden"

    path = rewritten(workbook(tmp_path / "a.xlsx", amend), b'ref="A1:G6"', b'ref="A1:A1"')
    assert read(path) == ROWS
    assert read(tmp_path / "a.xlsx#Old") == [[1, 1, 1]]
    with pytest.raises(InputError, match="unknown sheet 'old'; did you mean 'Old'"):
        read(tmp_path / "a.xlsx#old")


def test_a_sheet_needs_no_header_below_its_title(tmp_path):
    assert read(workbook(tmp_path / "a.xlsx", lambda book: book.active.delete_rows(3))) == ROWS


def test_a_formula_counts_only_by_a_saved_result(tmp_path):
    def with_result(result):
        path = workbook(tmp_path / "a.xlsx", lambda book: book.active.cell(4, 3, "=1/2"))
        with zipfile.ZipFile(path) as archive:
            sheet = archive.read("xl/worksheets/sheet1.xml")
        empty = next(form for form in (b"<v/>", b"<v />", b"<v></v>") if form in sheet)  # the last is lxml's
        return rewritten(path, empty, b"<v>%b</v>" % result)

    assert read(with_result(b"0.5")) == ROWS
    for placeholder in (b"", b"0"):
        with pytest.raises(InputError, match=r"row 4: .* the formula '=1/2', with no result saved"):
            read(with_result(placeholder))


@pytest.mark.parametrize(
    ("amend", "message"),
    [
        (lambda book: book.active.cell(5, 4, datetime(2024, 5, 1)), "row 5: joint 2 .* is '2024-05-01"),
        (lambda book: book.active.cell(5, 3, "#DIV/0!"), "is '#DIV/0!'"),
        (lambda book: book.active.merge_cells("C4:C5"), "row 5: joint 1 .* is empty"),
        (lambda book: setattr(book.active.row_dimensions[5], "hidden", True), "row 5 is hidden"),
        (lambda book: setattr(book.active["C4"], "number_format", '0.0"°"'), "mentions degrees"),
        (lambda book: setattr(book.active, "title", "Degrees"), "mentions degrees"),
        (lambda book: setattr(book.active["C5"], "font", Font(strike=True)), "row 5 .* struck through"),
        (lambda book: book.active.cell(5, 2, "# 2"), "row 5: .*a row whose label begins with #"),
        (lambda book: book.copy_worksheet(book.active), "'Sheet', 'Sheet Copy' could each be the table"),
    ],
)
def test_a_doubtful_workbook_is_refused(tmp_path, amend, message):
    with pytest.raises(InputError, match=message):
        read(workbook(tmp_path / "a.xlsx", amend))


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(path := workbook(tmp_path / "a.xlsx"), "a") as archive:
        archive.writestr("xl/media/huge", b"")
        archive.getinfo("xl/media/huge").file_size = 65_000_000  # zipfile never unpacks more than this
    with pytest.raises(InputError, match="unpacked, is larger than 64 MB"):
        read(path)
