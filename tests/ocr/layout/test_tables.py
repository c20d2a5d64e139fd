import numpy as np
import pytest

from charrec.ocr.layout.arrangement import PlacedLine
from charrec.ocr.layout.spacing import spaced_text
from charrec.ocr.layout.tables import find_tables
from charrec.ocr.layout.words import UprightPage
from charrec.ocr.results import Character, Line, Table, enclosing_box
from tests.ocr.layout.sheet import CJK, MONO, SANS, Sheet

ORDERS = [
    ["No", "Product", "Qty", "Unit price", "Rebate"],
    ["1", "Green tea", "4", "3.50", ""],
    ["2", "Oat milk", "", "-1.25", "2.00"],
    ["3", "", "12", "", ""],
    ["4", "Olive oil", "", "", "0.20"],
]
PROSE = [
    "The ferry will run to its winter",
    "timetable from the first of the",
    "month. It leaves the east quay",
    "at seven, and comes back by",
    "dark unless the river is frozen.",
]


def parts_of(sheet, angle=0, **options):
    return find_tables(UprightPage(sheet.lines(angle, **options)), np.asarray(sheet.picture(angle, has_text=False)))


def text_of(sheet, angle=0, **options):
    return [part.rows if isinstance(part, Table) else part for part in parts_of(sheet, angle, **options)]


def drawn(rows, *arguments, font=SANS, **options):
    sheet = Sheet(font)
    sheet.table(3, 3, rows, *arguments, **options)
    return sheet


def unwrapped(rows, space=" "):
    return [[cell.replace("\n", space) for cell in row] for row in rows]


@pytest.mark.parametrize("seed", range(12))
def test_every_cell_of_a_random_table_keeps_its_place(seed):
    rng = np.random.default_rng(seed)
    width = rng.integers(2, 7)
    cells = ["", "", "7", "Oak", "1,204.50", "-0.5", "Sea salt", "12 (4.5)"]
    rows = [rng.choice(["Year", "Net weight", "N"], width).tolist()]
    rows += [[f"Item {row}", *rng.choice(cells, width - 1).tolist()] for row in range(6)]

    font, gap = [(SANS, 1), (SANS, 4), (MONO, 1.8)][seed % 3]
    sheet = drawn(rows, rng.choice([0, 0.5, 1], width).tolist(), gap, font=font, ruled=seed % 2)
    assert text_of(sheet, rng.choice([0, 2, -9, 90, 180]), max_joined_gap=rng.choice([0, 2])) == [rows]


def test_rules_part_cells_that_are_only_a_space_apart():
    sheet = drawn(ORDERS, [1, 0, 1, 0, 1], gap=0.45, ruled=True)
    assert text_of(sheet) == [ORDERS]
    sheet.rules = []
    assert text_of(sheet) != [ORDERS]


def test_a_grid_keeps_its_empty_rows_and_columns():
    rows = [["a", "", "b"], ["", "", ""], ["c", "", "d"], ["e", "", ""]]
    assert text_of(drawn(rows, gap=3, ruled=True)) == [rows]


def test_typed_bars_are_rules():
    sheet = Sheet(MONO)
    for row, text in enumerate(["id | name  | price", " 1 | apple |  1.20", " 2 |       |  9.00"]):
        sheet.write(1, 1 + 1.3 * row, text)
    assert text_of(sheet) == [[["id", "name", "price"], ["1", "apple", "1.20"], ["2", "", "9.00"]]]


def test_figures_on_the_right_stay_under_headings_on_the_left():
    sheet = Sheet()
    rows = [["Item", "In", "Out"], ["Rent", "", "450"], ["Pay", "900", ""], ["Shop", "", "31"]]
    for number, row in enumerate(rows):
        for column, text in enumerate(row):
            is_right = text.isdigit()
            sheet.write(1 + 7 * column + 6 * is_right, 1 + 1.5 * number, text, is_right)
    assert text_of(sheet) == [rows]


def test_figures_may_be_aligned_on_their_points_or_far_from_their_currency():
    sheet = Sheet()
    rows = [["Lead", "1200", "$ 5"], ["Tin", "0.125", "7"], ["Zinc", ".5", "$ 12"]]
    for y, (name, figure, price) in zip((1, 2.5, 4), rows, strict=True):
        sheet.write(1, y, name)
        sheet.write(9 - sheet.width(figure.partition(".")[0]), y, figure)
        sheet.write(14, y, "$" * ("$" in price))
        sheet.write(19, y, price.strip("$ "), 1)
    assert text_of(sheet) == [rows]


def test_debits_and_credits_stay_apart_without_headings():
    rows = [["Rent", "450.00", ""], ["Wages", "", "1,900.00"], ["Shop", "31.20", ""], ["Refund", "", "12.00"]]
    assert text_of(drawn(rows, [0, 1, 1])) == [rows]


def test_a_heading_spans_its_columns():
    rows = [["Region", "Men", "Women", "All"], ["North", "12", "14", "26"], ["South", "7", "", "7"]]
    sheet = Sheet()
    lefts, _ = sheet.table(1, 3, rows)
    sheet.write((lefts[1] + lefts[3]) / 2 - 1, 1.4, "Number of cases", 0.5)
    sheet.write(lefts[3], 1.4, "Sum")

    (table,) = parts_of(sheet)
    assert table.rows == [["", "Number of cases", "", "Sum"], *rows]
    assert [cell.column_span for cell in table.cells[:3]] == [2, 1, 1]


@pytest.mark.parametrize(
    "options", [{"pitch": 1.2}, {"pitch": 2}, {"pitch": 2, "valign": 0.5}, {"pitch": 1.2, "ruled": True, "valign": 1}]
)
def test_a_cell_that_wraps_is_one_cell(options):
    rows = [
        ["Part", "Description", "Price"],
        ["Bolt", "A steel bolt with a wide\nhead and a fine thread", "0.40"],
        ["Nut", "Plain", ""],
        ["Pin", "Hardened, for the hinge\nof a gate or of a heavy\ndoor", "1.10"],
        ["Rod", "One metre", "7.00"],
    ]
    assert text_of(drawn(rows, **options)) == [unwrapped(rows)]


@pytest.mark.parametrize("last_row", [["Losses", "(12)", "(7)"], ["", "8", ""], ["pear", "plum", "fig"]])
def test_rows_that_lie_close_together_are_not_joined(last_row):
    rows = [["Item", "Now", "Then"], ["Loans", "470", "583"], last_row]
    sheet = Sheet()
    for y, row in zip((1, 3, 4.2), rows, strict=True):
        for x, text in zip((1, 7, 12), row, strict=True):
            sheet.write(x, y, text)
    assert text_of(sheet) == [rows]


def test_columns_of_prose_and_a_title_are_no_part_of_a_table():
    sheet = Sheet()
    sheet.write(1, 1, "The orders that came in during the last week")
    for x in (1, 17):
        for row, text in enumerate(PROSE):
            sheet.write(x, 3 + 1.3 * row, text)
    _, bottom = sheet.table(1, 12, ORDERS, gap=3)
    sheet.write(1, bottom, "All the prices in this table include tax.")

    title, *prose, table, note = text_of(sheet)
    assert (len(title), prose, table, len(note)) == (1, [[text] for text in 2 * PROSE], ORDERS, 1)


def test_two_tables_have_their_own_columns():
    header = [["Invoice number:", "4711"], ["Date:", "3 May 2024"]]
    sheet = drawn(header)
    sheet.table(3, 8, ORDERS)
    assert text_of(sheet) == [header, ORDERS]


def test_chinese_cells_wrap_without_a_space():
    rows = [
        ["地区", "数量", "备注"],
        ["北京", "", "已付款，没有问题"],
        ["上海", "7", "等待客户确认之后\n再发货"],
        ["广州", "2", ""],
    ]
    assert text_of(drawn(rows, gap=1.2, pitch=1.9, font=CJK)) == [unwrapped(rows, "")]


def test_a_right_to_left_table_starts_on_the_right():
    rows = [["שם הפריט", "כמות", "מחיר"], ["לחם שחור", "2", "12.50"], ["חלב", "", "6.90"]]
    assert text_of(drawn([row[::-1] for row in rows], [1, 1, 1])) == [rows]


def test_a_fax_has_its_boxes_in_other_pixels_than_its_paths():
    def squeezed(placed):
        characters = [
            each._replace(box=tuple(np.floor_divide(each.box, (2, 1, 2, 1)))) for each in placed.line.characters
        ]
        return placed._replace(line=Line(placed.line.text, enclosing_box(characters), characters))

    sheet = drawn(ORDERS, [1, 0, 1, 0, 1], gap=0.7, ruled=True)
    (table,) = find_tables(UprightPage(list(map(squeezed, sheet.lines())), (0.5, 1)), np.asarray(sheet.picture()))
    assert table.rows == ORDERS


@pytest.mark.parametrize("seed", range(12))
def test_no_character_is_lost_or_repeated_however_the_lines_lie(seed):
    rng = np.random.default_rng(seed)
    lines = []
    for _ in range(rng.integers(1, 30)):
        text = " ".join(rng.choice(["a", "Bc", "12", "$", "(3)", "永", "אב", "word"], rng.integers(1, 6)))
        start, size = rng.integers(0, 12, 2) * (25, 9), rng.choice([6, 12, 12, 30])
        step = np.array([(7, 0), (7, 0), (7, 0), (7, 2), (0, 7), (-7, 0)][rng.integers(6)])
        corners = [(each, start + step * index) for index, each in enumerate(text) if each != " "]
        characters = [Character(each, (*corner, *(corner + rng.integers(1, 9, 2))), 1) for each, corner in corners]
        path = np.array([start, start + step * len(text)], float)
        lines.append(PlacedLine(Line(text, enclosing_box(characters), characters), path, size))

    page = UprightPage(lines)
    parts = find_tables(page, rng.choice(np.uint8([0, 255]), (30, 40), p=[0.2, 0.8]).repeat(9, 0).repeat(9, 1))
    cells = [cell for part in parts for row in (part.rows if isinstance(part, Table) else [part]) for cell in row]
    for text in ("".join(cells), spaced_text(page)):
        assert sorted("".join(text.split())) == sorted(each.text for placed in lines for each in placed.line.characters)
