import numpy as np
import torch

from charrec.models.text_detector import HORIZONTAL
from charrec.ocr.detection import maps
from charrec.ocr.networks import FusedDetector, fuse
from charrec.ocr.shipped import shipped_detector
from tests.ocr.typesetting import Page


def test_tiles_give_the_maps_of_the_whole(monkeypatch):
    detector, page = fuse(shipped_detector(torch.device("cpu")), FusedDetector), Page(448, 384)
    page.block(10, 10, 420, 15, 16)
    whole = maps.PROBABILITY_OF_BYTE[maps.predict_maps(detector, page.grey)[HORIZONTAL]]
    monkeypatch.setattr(maps, "_MAX_TILE_SIZE", 224)
    tiled = maps.PROBABILITY_OF_BYTE[maps.predict_maps(detector, page.grey)[HORIZONTAL]]
    assert whole.max() > 0.8
    assert np.abs(whole - tiled).mean() < 1 / 255
