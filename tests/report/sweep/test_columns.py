"""These tests cover the choice of a sweep's columns, and the formats of its table."""

import csv

import pytest

from charrec.cli import main
from charrec.report.sweep.table_formats import Column, format_table
from tests.report.jobs import write_job


@pytest.fixture
def table(tmp_path, capsys, run_summarize):
    """Return a function that summarises `tmp_path`, and returns what went to stdout and to stderr."""

    def run(table_format="text"):
        assert main(["summarize", str(tmp_path), "--format", table_format]) == 0
        return capsys.readouterr()

    return run


def test_noise_levels_are_narrow_columns_and_constants_are_stated_once(tmp_path, table):
    for kind, slope in (("flip", 2), ("salt_and_pepper", 1)):
        noise = [{"level": n / 20, "accuracy": 1 - slope * n / 20, "top5_accuracy": 1 / slope} for n in range(1, 7)]
        write_job(tmp_path / kind, f"noise.kind={kind}", noise=noise, top5_accuracy=0.75, top10_accuracy=1, classes=10)

    rows, notes = table().out.split("\n\n")
    assert rows.splitlines()[1:3] == [
        "noise.kind       accuracy     5%    10%    15%    20%    25%    30%",
        "flip               50.00%  90.0%  80.0%  70.0%  60.0%  50.0%  40.0%",
    ]
    assert "In every row, runs: 1; test data: files; top-5 accuracy: 75.00%; training" in " ".join(notes.split())
    assert "Both settings tie on test data" in notes
    assert "top-10" not in notes
    assert "top10_accuracy_mean" in (tmp_path / "summary.csv").read_text("utf-8")


def test_a_single_row_keeps_its_figures(tmp_path, table):
    write_job(tmp_path / "0", top5_accuracy=0.75)
    assert table().out.split("\n\n")[0].splitlines()[-1].split() == ["50.00%", "75.00%", "2", "1,000"]


def test_a_wide_sweep_is_one_sorted_table_with_exact_values_in_csv(tmp_path, table):
    keys = ["features.whitening.shrinkage", "features.gradients.power", "distortion.rotation", "model.final_rate"]
    for number in range(1, 6):
        overrides = [f"{key}={number / 7}" for key in keys]
        metrics = {"training_seconds": number, "model_bytes": number, "top5_accuracy": 1 / number}
        write_job(tmp_path / str(number), *overrides, validation_accuracy=number / 10, **metrics)

    rows, notes = table().out.split("\n\n")
    assert [line.split()[0] for line in rows.splitlines()[3:]] == ["0.714", "0.571", "0.429", "0.286", "0.143"]
    assert max(map(len, rows.splitlines())) <= 80
    assert "only in the CSV file: training seconds, model size in bytes." in " ".join(notes.split())

    printed = table("csv")
    records = list(csv.DictReader(printed.out.splitlines()))
    assert [float(record[keys[0]]) for record in records] == [number / 7 for number in range(5, 0, -1)]
    assert (records[0]["validation_accuracy_mean"], "Best on validation data" in printed.err) == ("0.5", True)
    assert [line[0] for line in table("markdown").out.splitlines()] == ["|"] * 7
    assert table("latex").out.endswith("\\\\\n\\bottomrule\n\\end{tabular}\n")


@pytest.mark.parametrize(
    ("text", "markdown", "latex"),
    [
        ("9% ± 1", "9% ± 1", r"9\% $\pm$ 1"),
        ("<0.001", "<0.001", "$<$0.001"),
        ("a|b_c _<i>", r"a\|b_c \_\<i>", r"a\textbar{}b\_c \_$<$i$>$"),
        ("[1]--{$&#}", r"\[1\]--{\$\&#}", r"{[}1{]}-{}-\{\$\&\#\}"),
        (r"\x~é啊×", r"\\x\~é啊×", r"\textbackslash{}x\textasciitilde{}\'{e}{[U+554A]}$\times$"),
    ],
)
def test_text_is_escaped(text, markdown, latex):
    columns = [Column("name", "", [text], role="setting")]
    assert format_table(columns, "markdown").splitlines()[2] == f"| {markdown} |"
    assert format_table(columns, "latex").splitlines()[4] == rf"{latex} \\"
