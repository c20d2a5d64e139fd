from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch

import charrec
from charrec.data.samples import Samples
from charrec.data.splits import DataSettings, load_splits, load_training_data
from charrec.errors import CharrecError
from charrec.models import Nearest
from charrec.runs.run_folder import read_metrics
from charrec.training.loop import TrainerSettings
from tests.data.writers import gnt, marks, png, write

WRITERS = [f"w{number}" for number in range(5) for _ in "ABC"]
LABELS = list("ABC" * 5)
IMAGES = np.concatenate([marks(3)] * 5)


def rows(labels=LABELS, writers=WRITERS):
    return Samples(torch.arange(len(labels))[:, None].float(), list(labels), writers=list(writers))


def gnt_files(folder):
    for number in range(5):
        write(folder / "hands" / f"w{number}.gnt", gnt("ABC", marks(3)))
    return folder / "hands"


def archive(folder, name="writers", writers=WRITERS):
    np.savez(folder / "hands.npz", images=IMAGES, labels=LABELS, **{name: writers})
    return folder / "hands.npz"


def image_list(folder):
    write(folder / "broken.png", b"junk")
    for row, image in enumerate(IMAGES):
        write(folder / f"{row}.png", png(image))
    lines = [f"{WRITERS[row]},{row}.png,{LABELS[row]}" for row in range(15)]
    return write(folder / "list.csv", "\n".join(["Group,file,what", "nobody,broken.png,A", *lines]))


def table(folder, heading="writer"):
    lines = [f"{LABELS[row]},{row // 3},{row}" for row in range(15)]
    return write(folder / "table.csv", "\n".join([f"label,{heading},x", *lines]))


@pytest.mark.parametrize("make", [gnt_files, archive, image_list, table])
def test_each_format_names_its_writers_also_through_the_cache_and_a_filter(make, tmp_path):
    settings = DataSettings(str(make(tmp_path)), only="AC", holdout=0.4, split_by="writer", cache=str(tmp_path / "c"))
    whole = load_training_data(settings, 0)
    assert [writer.removesuffix(".gnt")[-1] for writer in whole.writers] == list("0011223344")

    splits = load_splits(settings, 0)
    assert sorted(Counter(splits.test.writers).values()) == [2, 2]
    assert not set(splits.train.writers) & set(splits.test.writers)
    assert splits.test_origin.startswith("2 writers (")


def test_a_column_of_numbers_stays_a_feature_unless_it_is_asked_for(tmp_path):
    def headings(heading, **settings):
        return load_training_data(DataSettings(str(table(tmp_path, heading)), **settings), 0).headings

    assert headings("writer") == ["writer", "x"]
    assert headings("writer", split_by="font") == headings("writer", split_by="writer", ignore=["writer"]) == ["x"]
    assert headings("who", writer_column="who") == headings("who", split_by="writer", writer_column=2) == ["x"]


def test_a_writer_of_several_sources_is_one_and_the_task_is_that_of_every_seed(tmp_path, caplog):
    np.savez(tmp_path / "more.npz", images=marks(2), labels=["A", "B"], groups=["w0", "w1"])
    sources = [str(archive(tmp_path)), str(tmp_path / "more.npz")]
    splits = [load_splits(DataSettings(sources, split_by="writer"), seed) for seed in range(6)]
    assert {len(each.test) for each in splits} == {3, 4}
    assert len({each.task for each in splits}) == 1

    load_splits(DataSettings(sources[0], sources[1], split_by="writer"), 0)
    assert "data.test names 2 writers of the training data too: w0, w1" in caplog.text


def test_folds_hold_out_each_writer_once():
    parts = [TrainerSettings(folds=3, fold=fold).hold_out(rows(), 7, by_writer=True) for fold in range(3)]
    assert sorted(writer for _, held_out in parts for writer in held_out.writers) == WRITERS
    assert sorted(len(held_out) for _, held_out in parts) == [3, 6, 6]
    assert not any(set(train.writers) & set(held_out.writers) for train, held_out in parts)


@pytest.mark.parametrize("settings", [TrainerSettings(validation=0.9), TrainerSettings(folds=2)])
def test_every_class_keeps_a_writer_to_train_on(settings, caplog):
    samples = rows([*LABELS, "D", "E", "E"], [*WRITERS, "w0", "w1", "w2"])
    for seed in range(8):
        train, held_out = settings.hold_out(samples, seed, by_writer=True)
        assert set(train.labels) == set("ABCDE")
        assert held_out.writers
        assert not set(train.writers) & set(held_out.writers)
    assert "would have no training sample: w0" in caplog.text


def test_whole_fonts_are_held_out_and_drawn_at_the_test_size():
    settings = DataSettings(["noto-sans", "noto-serif"], characters="AB", variants=2, test_variants=3, split_by="font")
    splits = load_splits(settings, 0)
    assert (len(splits.train), len(splits.test), splits.test.synthetic) == (4, 6, True)
    assert {*splits.train.groups, *splits.test.groups} == {"noto-sans", "noto-serif"}
    assert splits.test_origin == f"1 font ({splits.test.groups[0]}) held out of training, at 32 px, distorted"

    assert len(set(load_training_data(replace(settings, train="latin-faces"), 0).writers)) == 18


def test_missing_or_too_few_writers_are_refused(tmp_path):
    def refusal(path, **settings):
        with pytest.raises(CharrecError) as caught:
            load_splits(DataSettings(str(path), split_by="writer", **settings), 0)
        return str(caught.value)

    assert "hands.npz: names no writers" in refusal(archive(tmp_path, "other"))
    assert "has no column or array 'who'" in refusal(table(tmp_path), writer_column="who")
    assert "both the labels and the writers" in refusal(table(tmp_path), writer_column="label")
    assert "holds 2 writers for 15 labels" in refusal(archive(tmp_path, writers=[1, 2]))
    assert "there is only 1 writer (7)" in refusal(archive(tmp_path, writers=[7] * 15))
    assert "without leaving a label with no training sample" in refusal(archive(tmp_path, writers=LABELS))
    with pytest.raises(CharrecError, match=r"trainer\.folds=6: needs 6 writers or fonts, but there are only 5"):
        TrainerSettings(folds=6).hold_out(rows(), 0, by_writer=True)


def test_fit_takes_writers_and_the_run_names_those_that_it_held_out(tmp_path, monkeypatch):
    monkeypatch.setattr("charrec.commands.fit.try_writing_report", lambda *_: None)
    overrides = {"trainer.validation": 0.5}
    charrec.fit(rows().inputs, LABELS, model=Nearest(), writers=WRITERS, overrides=overrides, output=tmp_path)
    metrics = read_metrics(tmp_path)
    assert (len(metrics["test_writers"]), len(metrics["validation_writers"]), metrics["training_samples"]) == (1, 2, 6)
    assert metrics["test_writers"][0] not in metrics["validation_writers"]

    with pytest.raises(CharrecError, match="there are 2 writers and 15 labels"):
        charrec.fit(IMAGES, LABELS, model=Nearest(), writers=[1, 2])
    with pytest.raises(CharrecError, match="as `writers`"):
        charrec.fit(IMAGES, LABELS, model=Nearest(), overrides={"data.split_by": "writer"})
