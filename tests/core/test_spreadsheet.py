import csv

import pytest

from charrec.core.spreadsheet import format_printed_row


def written(cell):
    return next(csv.reader([format_printed_row(["a", cell, ""])]))[1]


@pytest.mark.parametrize(
    "cell", ["=1+1", "+A1", "-2+3", "-cmd|' /C x'!A0", "@SUM(1)", "\t=1", "\r=1", " =1", "＝1", "+44 20 7946", "--1"]
)
def test_a_formula_becomes_text(cell):
    assert written(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", ["-3", "-1,200.50", "-1.200,5 €", "-$4", "+5%", "-1e-3", "-", 'a "b", c;=1', "永", ""])
def test_numbers_and_plain_text_are_kept(cell):
    assert written(cell) == cell


def test_a_printed_minus_sign_becomes_the_one_that_spreadsheets_know():
    assert [written(cell) for cell in ("−3.5", "– 12", "3–5")] == ["-3.5", "-12", "3–5"]


def test_every_cell_is_quoted():
    assert format_printed_row(["a;=1", ""]) == '"a;=1",""'
