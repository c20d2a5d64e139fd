import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.data.formats.tables import read_table
from charrec.errors import CharrecError
from tests.data.writers import damaged, read, read_or_refuse, write

VALUES = [[1.5, -2, 3000], [4, 5.25, 6]]


@pytest.mark.parametrize(
    "text",
    [
        "a,1.5,-2,3e3\nb,4,5.25,6",
        "1.5 -2 3000 a\r4   5.25 6 b\r",
        "\tm00   mu02   mu11\r\na\t1.5 -2 3000 \r\nb\t4 5.25 6 ",
        "\tm00&&&&mu02&&&&mu11\r\na\t1.5&-2&3000&\r\nb\t4&5.25&6&",
        "Moments, 2024\n\nx,Label,y,z\n1.5,a,-2,3000\n,,,\n4,b,5.25,6\n",
        "sep=;\nclass;x;y;z\na;1,5;-2;3.000\nb;4;5,25;6\n",
        '"a","1.5","−2","3,000"\n"b" , 4, 5.25, 6,\n',
        ",0,1,2,label\n0,1.5,-2,3000,a\n1,4,5.25,6,b\n",
        "x|y|z\na|1.5|-2|3000\nb|4|5.25|6\n",
    ],
)
def test_layouts(text):
    table = read_table(text, "table")
    assert (table.labels, table.inputs.tolist(), table.inputs.dtype) == (["a", "b"], VALUES, torch.float32)


@pytest.mark.parametrize("labels", [["007", "NA", "1e3"], ["0", "1", "1"], ["#", '"', "&"], ["nan", "inf", "None"]])
@pytest.mark.parametrize("row", ["{}\t0.5\t1.5", "0.5,1.5,{}"])
def test_labels_stay_text(labels, row):
    assert read_table("\n".join(map(row.format, labels)), "table").labels == labels


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1,2\nb,3,4\n\nc,5", "line 4 has 2 cells, but most rows have 3"),
        ("a,1,2,3\nb,3,4,5,6\nc,5,6,7,8", "line 1 has 4 cells"),
        ("a,x,y,z,4\nb,3,4,5,6\nc,5,6,7,8", "line 1, column 2: 'x' is not a number"),
        ("a,1,2\nb,x,4\nc,5,6", "line 2, column 2: 'x' is not a number"),
        ("a,1,2\nb,,4\nc,5,6", "line 2, column 2: '' is not a number"),
        ("a,1,2\nb,3,nan\nc,5,6", "line 2, column 3: 'nan' is not a finite"),
        ("a,1,2\nb,3,1e60", "line 2, column 3: '1e60' is not a finite"),
        ("a,1,2\n,3,4\nc,5,6", "line 2 has no label"),
        ("1,0,2\n2,3,4\n1,5,?", "the label column is ambiguous: line 1 starts with '1' and ends with '2'"),
        ("a,1,2\nb,3,4\nTotal,4,6", "line 3, 'Total', looks like a total"),
        ("a;1,234;2\nb;3;4", "line 1, column 2: '1,234' is ambiguous"),
        ("Dear reader,\nthis is prose.", "neither a list of images"),
        ("", "neither a list of images"),
    ],
)
def test_errors_are_reported_with_their_position(text, message):
    with pytest.raises(CharrecError) as caught:
        read_table(text, "table")
    assert message in str(caught.value)


@given(
    st.lists(
        st.tuples(
            st.text("abc가一07", min_size=1, max_size=3),
            st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=3, max_size=3),
        ),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([",", ";", "\t", " ", " , ", "|"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_what_is_written_is_read(tmp_path_factory, rows, separator, line_end, encoding):
    lines = [["label", "x", "y", "z"], *([label, *map(repr, values)] for label, values in rows)]
    content = line_end.join(map(separator.join, lines)).encode(encoding)
    table = read(write(tmp_path_factory.getbasetemp() / "table.csv", content))
    assert list(zip(table.labels, table.inputs.tolist(), strict=True)) == rows


def test_a_decimal_comma_is_not_the_separator():
    assert read_table("a;1;2,5\nb;3;4,5", "table").inputs.tolist() == [[1, 2.5], [3, 4.5]]


def test_a_title_that_may_be_a_short_row_is_pointed_out(caplog):
    assert read_table("a,1\nb,3,4,5,6\nc,5,6,7,8", "table").labels == ["b", "c"]
    assert "table: line 1, 'a 1', was taken for a title" in caplog.text


CLEAN = b"label,x,y\n" + b"".join(b"%c,%d.5,-%d\n" % (97 + n, n, n) for n in range(8))


@given(damaged(CLEAN))
def test_fuzzed_rows_that_are_untouched_keep_their_values(tmp_path_factory, content):
    table = read_or_refuse(write(tmp_path_factory.mktemp("table") / "a.csv", content))
    if table is not None:
        assert table.inputs.isfinite().all()
        rows = list(zip(table.labels, table.inputs.tolist(), strict=True))
        for n, line in enumerate(CLEAN.split()[1:]):
            assert line not in content.split(b"\n") or (chr(97 + n), [n + 0.5, -n]) in rows


@pytest.mark.parametrize("text", ['"a\nb",1,2\n"c\n",3,4\nd,5,6', 'x,label,y\n1,"a\nb",2\n3,"c\n",4\n5,d,6'])
def test_a_quoted_label_may_hold_a_line_break(tmp_path, text):
    samples = read(write(tmp_path / "a.csv", text))
    assert samples.labels == ["a\nb", "c", "d"]
    assert samples.inputs.tolist() == [[1, 2], [3, 4], [5, 6]]
