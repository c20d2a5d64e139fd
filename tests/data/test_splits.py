from collections import Counter

import numpy as np
import pytest
import torch

from charrec.data.splits import DataSettings, load_splits
from charrec.errors import CharrecError
from tests.data.writers import marks, write


def archive(path, labels, images=None):
    np.savez(path, images=marks(len(labels)) if images is None else images, labels=list(labels))
    return str(path)


def table(path, labels):
    return str(write(path, "\n".join(f"{label},{row}.5" for row, label in enumerate(labels))))


def test_the_held_out_split_is_stratified_disjoint_and_seeded(tmp_path):
    settings = DataSettings(train=table(tmp_path / "a.csv", "a" * 20 + "b" * 10 + "cc" + "d"))
    splits = load_splits(settings, 0)
    assert Counter(splits.test.labels) == {"a": 4, "b": 2, "c": 1}
    assert sorted(torch.cat([splits.train.inputs, splits.test.inputs])[:, 0].tolist()) == [n + 0.5 for n in range(33)]
    assert "stratified 20% held out" in splits.test_origin
    assert torch.equal(load_splits(settings, 0).test.inputs, splits.test.inputs)
    assert not torch.equal(load_splits(settings, 1).test.inputs, splits.test.inputs)


@pytest.mark.parametrize(("make", "suffix"), [(archive, "npz"), (table, "csv")])
def test_only_filters_both_parts_and_per_class_the_training_part(tmp_path, make, suffix, caplog):
    make(tmp_path / f"train.{suffix}", "ABCABCA")
    make(tmp_path / f"test.{suffix}", "CBBBA")
    splits = load_splits(DataSettings(train=str(tmp_path), test=str(tmp_path), only="ABZ", per_class=2), 0)
    assert (splits.train.labels, splits.test.labels) == (list("ABAB"), list("BBBA"))
    assert "labels in data.only: Z" in caplog.text
    with pytest.raises(CharrecError, match=r"no sample with a label of data\.only \(X Y\)"):
        load_splits(DataSettings(train=str(tmp_path), only="XY"), 0)


def test_fonts_are_drawn_again_as_the_test():
    splits = load_splits(DataSettings(train="noto-sans", only="12", variants=3, test_variants=2), 0)
    assert (splits.train.labels, splits.test.labels) == (list("121212"), list("1212"))
    assert splits.test.synthetic
    assert splits.test_origin == "the training fonts at 32 px, distorted"


def test_a_test_font_draws_the_training_labels(tmp_path):
    assert load_splits(DataSettings(train=archive(tmp_path / "a.npz", "xy"), test="noto-sans"), 0).test.labels == [
        "x",
        "y",
    ]


def test_blank_training_images_are_left_out(tmp_path, caplog):
    images = marks(3)
    images[1] = 255
    path = archive(tmp_path / "a.npz", "abc", images)
    splits = load_splits(DataSettings(train=path, test=path), 0)
    assert (splits.train.labels, splits.test.labels) == (list("ac"), list("abc"))
    assert "1 blank training images, labelled: b" in caplog.text


def test_columns_are_matched_by_their_headings(tmp_path):
    one = str(write(tmp_path / "one.csv", "label,x,y,z\na,1,2,3\nb,4,5,6"))
    two = str(write(tmp_path / "two.csv", "y,z,label,x\n2,3,a,1\n5,6,b,4"))
    splits = load_splits(DataSettings(train=[one, two], test=two), 0)
    assert splits.train.inputs.tolist() == splits.test.inputs.tolist() * 2 == [[1, 2, 3], [4, 5, 6]] * 2


def test_pictures_and_tables_do_not_mix(tmp_path):
    pictures, rows = archive(tmp_path / "a.npz", "ab"), table(tmp_path / "a.csv", "ab")
    with pytest.raises(CharrecError, match="cannot be mixed"):
        load_splits(DataSettings(train=[pictures, rows]), 0)
    with pytest.raises(CharrecError, match="not of the training data's kind"):
        load_splits(DataSettings(train=pictures, test=rows), 0)


@pytest.mark.parametrize("key", ["characters", "only"])
def test_a_mistyped_set_names_its_key(key):
    with pytest.raises(CharrecError, match=rf"data\.{key}: 'digts' is not a named set"):
        load_splits(DataSettings(**{key: "digts"}), 0)


def test_random_draws_are_nested_and_leave_the_test_set_alone(tmp_path, caplog):
    path = write(tmp_path / "table.csv", "label,x\n" + "".join(f"{'AB'[row % 2]},{row}\n" for row in range(60)))

    def load(per_class, seed=0):
        return load_splits(DataSettings(str(path), per_class=per_class, draw="random"), seed)

    small, large = load(5), load(10)
    assert sorted(small.train.labels) == list("AAAAABBBBB")
    assert set(small.train.names) < set(large.train.names)
    assert small.train.names != large.train.first_per_class(5).names
    assert load(5).train.names == small.train.names != load(5, seed=1).train.names
    assert small.test_checksum == large.test_checksum != load(5, seed=1).test_checksum

    load(25)
    assert "2 classes have fewer samples than data.per_class=25" in caplog.text
