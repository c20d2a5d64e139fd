import pytest

from charrec import CharrecError
from charrec.core.ownership import TEXT_SIGNATURE
from charrec.core.writing import (
    check_new_file,
    move_files,
    remove_own_file,
    replacing,
    write_atomically,
    write_new_file,
)

OWN = f"cause\n{TEXT_SIGNATURE}\n"


def names_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


@pytest.mark.parametrize("content", [None, "", OWN])
def test_an_absent_an_empty_or_an_own_file_is_replaced(content, tmp_path):
    path = tmp_path / "error.txt"
    if content is not None:
        path.write_text(content)
    write_atomically(path, "new")
    assert (path.read_text(), names_in(tmp_path)) == ("new", ["error.txt"])


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_text("mine"),
        lambda path: path.mkdir(),
        lambda path: path.symlink_to("nowhere"),
    ],
    ids=["file", "folder", "link"],
)
def test_anything_else_is_neither_replaced_nor_deleted(make, tmp_path):
    path = tmp_path / "error.txt"
    make(path)
    before = path.lstat()

    with pytest.raises(CharrecError, match=r"error\.txt: exists, and is not a file that charrec wrote"):
        write_atomically(path, "new")
    with pytest.raises(CharrecError, match="exists already"):
        check_new_file(path)
    remove_own_file(path)
    assert (path.lstat().st_ino, path.lstat().st_size, names_in(tmp_path)) == (
        before.st_ino,
        before.st_size,
        ["error.txt"],
    )


def test_a_file_that_appears_while_the_draft_is_written_stays(tmp_path):
    def write_while_it_appears():
        with replacing(tmp_path / "report.html") as draft:
            draft.write_text("ours")
            (tmp_path / "report.html").write_text("mine")

    with pytest.raises(CharrecError, match="not a file that charrec wrote"):
        write_while_it_appears()
    assert ((tmp_path / "report.html").read_text(), names_in(tmp_path)) == ("mine", ["report.html"])


def test_a_new_file_whose_name_was_taken_meanwhile_is_kept_under_a_free_one(tmp_path):
    for name in ("book.pdf", "book (2).pdf"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(CharrecError, match=r"book\.pdf: appeared while .* the result is in .*book \(3\)\.pdf"):
        write_new_file(tmp_path / "book.pdf", b"ours")

    contents = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert contents == {"book.pdf": "mine", "book (2).pdf": "mine", "book (3).pdf": "ours"}


def test_checking_a_new_file_leaves_nothing(tmp_path):
    check_new_file(tmp_path / "a" / "b" / "c.pdf")
    assert names_in(tmp_path) == []


def test_moving_removes_only_the_folders_that_it_empties_and_replaces_nothing(tmp_path):
    for name in ("old/a/x", "old/b/x", "old/b/mine", "taken/b/x"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)

    with pytest.raises(CharrecError, match="not a file that charrec wrote"):
        move_files(["a/x", "b/x"], tmp_path / "old", tmp_path / "taken")
    move_files(["a/x", "b/x"], tmp_path / "old", tmp_path / "new")
    assert (names_in(tmp_path / "old"), names_in(tmp_path / "new")) == (["b", "b/mine"], ["a", "a/x", "b", "b/x"])
