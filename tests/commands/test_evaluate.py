import json

from charrec.cli import main
from tests.data.writers import write
from tests.support import glyph


def test_a_list_in_a_code_page(model, tmp_path, capsys):
    for number, character in enumerate("啊阿"):
        glyph(character, 48).save(tmp_path / f"{number}.png")
    path = str(write(tmp_path / "labels.csv", "0.png,啊\n1.png,阿\n1.png,埃\n".encode("gbk")))
    assert main(["evaluate", model, path]) == 1
    assert "the encoding is ambiguous" in capsys.readouterr().err
    assert main(["evaluate", model, path, "--encoding", "gbk", "--json"]) == 0
    output = capsys.readouterr()
    assert [json.loads(output.out)[key] for key in ("accuracy", "samples")] == [2 / 3, 3]
    assert "count as errors: 埃" in output.err


def test_the_test_part_is_read_and_an_unreadable_image_sets_the_status(model, tmp_path, capsys):
    for name in ("train/啊/1.png", "test/山/1.png"):
        glyph("山", 48).save(write(tmp_path / name, b""))
    write(tmp_path / "test/山/2.png", b"junk")
    assert main(["evaluate", model, str(tmp_path)]) == 1
    output = capsys.readouterr()
    assert "accuracy 100.00% on 1 samples" in output.out
    assert "2.png" in output.err


def test_a_font_is_called_synthetic(model, capsys):
    assert main(["evaluate", model, "noto-sans", "--size", "48"]) == 0
    assert "accuracy 100.00% on 4 synthetic samples" in capsys.readouterr().out


def test_distortions_follow_the_plain_result(model, capsys):
    command = ["evaluate", model, "noto-sans", "--noise", "0,0.5", "--rotation", "90", "--blur", "0.5"]
    assert main([*command, "--json"]) == 0
    metrics = json.loads(capsys.readouterr().out)
    rows = {(row["kind"], row["level"]): row["accuracy"] for row in metrics["synthetic_distortions"]}
    assert list(rows) == [("noise", 0), ("noise", 0.5), ("rotation", 90), ("blur", 0.5)]
    assert rows["rotation", 90] < rows["noise", 0] == metrics["accuracy"]

    assert main(command) == 0
    lines = capsys.readouterr().out.splitlines()
    assert (lines[1], lines[-5]) == ("top-5 100.00%, top-10 100.00%", "under synthetic distortions:")
    assert lines[-2].startswith(f"  rotation 90°: accuracy {rows['rotation', 90]:.2%}, top-5 ")
