import pytest

from charrec.data.files import walk
from charrec.data.text.transcripts import Transcripts
from charrec.errors import CharrecError
from tests.data.writers import write


def read_transcripts(folder, contents, labels=""):
    for number, content in enumerate(contents):
        write(folder / f"{number}.txt", content)
    files = list(walk(folder))
    return list(map(Transcripts(files, None, labels).text, files))


@pytest.mark.parametrize(
    ("lines", "encoding", "labels"),
    [
        (["图\n"], "gbk", "图"),
        (["图\n"], "gbk", "天地"),  # a new character, of the model's script
        (["가나 다\n"], "cp949", "한글"),
        (["가나\n"], "cp949", "가나天地"),
        (["啊唱\n"], "gbk", "啊唱한글"),
        (["小\n", "春风\n"], "gbk", "天地"),  # the model decides one, and that the other
        (["你好"], "utf-16-le", "你好Y"),
        (["一"], "utf-16-le", "一"),
        (["café"], "utf-8", "caf茅"),
        (["да\n"], "utf-8", "写邪"),
    ],
)
def test_the_models_characters_decide_the_encoding(tmp_path, lines, encoding, labels):
    assert read_transcripts(tmp_path, [line.encode(encoding) for line in lines], labels) == lines


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        (["图\n", "小\n", "國\n", "12\n", "山上的水\n"], "gbk"),
        (["图\n", "春天\n", "中午\n", "下雨\n"], "gbk"),  # none shows it alone
        (["潮", "一", "你好", "天地玄黄"], "utf-16-le"),
        (["С\n", "天地\n"], "utf-8"),
    ],
)
def test_the_folders_other_files_decide_the_encoding(tmp_path, lines, encoding):
    assert read_transcripts(tmp_path, [line.encode(encoding) for line in lines]) == lines


def test_a_file_that_shows_its_encoding_keeps_it_among_others(tmp_path):
    assert read_transcripts(tmp_path, ["天地".encode(), "图\n".encode("gbk")], "图") == ["天地", "图\n"]


@pytest.mark.parametrize(
    ("other", "labels"), [("", ""), ("", "abc"), ("", "가나啊唱"), ("", "가啊唱"), ("山上的水", "가나")]
)
def test_what_stays_ambiguous_is_refused(tmp_path, other, labels):
    with pytest.raises(CharrecError, match=r"0\.txt: .*ambiguous.*'啊唱' in gbk.*'가나' in cp949"):
        read_transcripts(tmp_path, ["가나\n".encode("cp949"), other.encode("gbk")], labels)


def test_another_folder_says_nothing(tmp_path):
    write(tmp_path / "other/0.txt", "山上的水".encode("gbk"))
    with pytest.raises(CharrecError, match="ambiguous"):
        read_transcripts(tmp_path, ["가나\n".encode("cp949")])


def test_overruling_ordinary_utf8_is_pointed_out(tmp_path, caplog):
    assert read_transcripts(tmp_path, ["小\n".encode("gbk")], "小") == ["小\n"]
    assert "'小' in gbk and as 'С' in utf-8" in caplog.text
