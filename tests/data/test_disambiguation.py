import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from PIL import ImageFile

from charrec.data.disambiguation import _thumbnails, disambiguate
from charrec.data.pictures import decode_samples
from charrec.data.samples import Samples
from charrec.imaging.io.files import EncodedImage
from tests.drawing import likeness, to_canvases
from tests.support import glyph

TEXT = "口国田回永海林川天地玄黄宇宙洪荒月盈E4"


def crop(text, size, light):
    """Return a glyph that is cropped so tightly that the ink of a boxy glyph has the whole border."""
    picture = np.array(glyph(text, size))
    y, x = np.nonzero(picture < 128)
    picture = picture[y.min() : y.max() + 1, x.min() : x.max() + 1]
    return 255 - picture if light else picture


def fraction_correct(samples):
    wanted = to_canvases([np.array(glyph(text)) for text in samples.labels])
    return np.mean([likeness(*pair) > 0.8 for pair in zip(samples.inputs, wanted, strict=True)])


@pytest.mark.parametrize("light", [False, True])
def test_a_set_of_tight_crops_finds_its_own_polarity(light):
    samples = decode_samples([(text, crop(text, size, light)) for text in TEXT for size in (30, 40, 56)], "crops")
    selected = disambiguate(samples)
    assert fraction_correct(samples) < 0.9
    assert (fraction_correct(selected), selected.originals) == (1, None)


def test_in_a_set_of_both_polarities_the_labels_decide():
    crops = [(text, crop(text, 40, light)) for text in TEXT for light in (False, True)]
    clean = [(text, glyph(text, size)) for text in TEXT for size in (30, 50)]
    inverted = [(text, 255 - np.array(picture)) for text, picture in clean]
    assert fraction_correct(disambiguate(decode_samples(crops + clean + inverted, "mixed"))) == 1


def test_thumbnails_are_the_centered_means_of_cells():
    canvases = torch.randint(256, (5, 64, 64), dtype=torch.uint8)
    canvases[0, :32] = 255
    means = torch.nn.functional.avg_pool2d(canvases[:, None].float(), 8).flatten(1)
    assert torch.equal(_thumbnails(canvases), torch.nn.functional.normalize(means - means.mean(1, keepdim=True)))


def test_a_worker_process_decodes_as_this_one_does(monkeypatch):
    pictures = [(text, crop(text, 40, False)) for text in TEXT] + [(text, np.array(glyph(text))) for text in TEXT]
    pictures.insert(7, ("永", EncodedImage("damaged", b"no picture")))
    glyph("海").save(jpeg := io.BytesIO(), "JPEG")
    pictures.append(("海", EncodedImage("cut short", jpeg.getvalue()[:-40])))
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    alone = decode_samples(pictures, "set")
    assert (len(alone.unreadable), alone.names[-1]) == (1, "cut short")

    def map_in_subprocess(work, chunks, cores, task, preload):
        script = "import pickle, sys; result = pickle.load(sys.stdin.buffer)();"
        script += "assert 'torch' not in sys.modules; pickle.dump(result, sys.stdout.buffer)"
        for chunk in chunks:
            answer = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(task(chunk)))
            yield chunk, pickle.loads(answer)

    monkeypatch.setattr("charrec.data.pictures.map_in_processes", map_in_subprocess)
    in_worker = decode_samples(pictures, "set")
    assert (in_worker.labels, in_worker.names, in_worker.unreadable) == (alone.labels, alone.names, alone.unreadable)
    assert torch.equal(disambiguate(in_worker).inputs, disambiguate(alone).inputs)


@pytest.mark.parametrize("count", [9, 10_000])
def test_a_split_takes_no_second_copy_of_the_pictures(count):
    numbers = torch.arange(count).short()
    samples = Samples(numbers[:, None, None].repeat(1, 2, 2), ["a"] * count, names=list(map(str, range(count))))

    rest, held = samples.split(0.2, seed=0)
    assert rest.inputs.data_ptr() == samples.inputs.data_ptr()
    assert all(list(map(int, part.names)) == part.inputs[:, 1, 1].tolist() for part in (rest, held))
    assert sorted(map(int, rest.names + held.names)) == list(range(count))
