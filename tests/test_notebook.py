import json
import re
from pathlib import Path

import matplotlib.pyplot as plt

NOTEBOOK = Path(__file__).parents[1] / "examples" / "tour.ipynb"


def test_the_tour_runs_from_top_to_bottom(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {}
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)

    drawn = {text.get_text() for text in plt.gca().texts}
    plt.close()
    assert (names["accuracy"] > 0.9, drawn) == (True, set("0123456789"))

    printed = capsys.readouterr().out
    assert "Best on validation data: model.size=" in printed
    assert re.search(r"Best on validation data: experiment=|tie on\s+validation\s+data", printed)
    assert "gave no result" not in printed
