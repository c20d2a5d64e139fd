from random import Random

import torch

import charrec
from charrec.data.sources import ReadOptions, read_corrected_lines
from charrec.ocr.accuracy import character_accuracy
from charrec.ocr.shipped import shipped_line_recognizer
from charrec.ocr.training.alignment import align_lines
from charrec.ocr.training.line_augmentation import LineAugmenter
from tests.ocr.training.test_line_recognizer import write_lines


def test_a_spliced_line_has_the_text_of_its_segments(tmp_path, monkeypatch):
    monkeypatch.setattr("charrec.ocr.training.line_augmentation._SPLICE_PROBABILITY", 1)
    lines, _, _ = read_corrected_lines([write_lines(tmp_path, ["HALF PAST TEN", "BRASS 2468 KEYS"])], ReadOptions())
    augmenter = LineAugmenter(align_lines(lines, shipped_line_recognizer(torch.device("cpu")), "auto")[0])
    spliced = [augmenter.generate(300, Random(seed)) for seed in range(12)]

    texts = ["".join(each.characters) for each in spliced]
    pages = charrec.load("latin").read([each.grey for each in spliced], line=True, lexicon=None)
    assert sum(text not in "HALF PAST TEN BRASS 2468 KEYS" for text in texts) > 8
    assert character_accuracy([page.text for page in pages], texts) > 0.9
