"""This module times self-organising maps. The same code measures every map's quality, from its weights."""

import gzip
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from benchmarks.speed.harness import Case, Contender, Setup, Trial
from benchmarks.speed.peak import peak_contender
from charrec.data.fonts.sources import render_font
from charrec.data.text.charsets import resolve_characters
from charrec.features.normalize import Normalize
from charrec.nn import SOM
from charrec.nn.fused_search import SearchPath, force_path

Load = Callable[[Setup], Tensor]
EPOCHS, STEPS = 10, 1000


def load_glyph_rows(setup: Setup) -> Tensor:
    """Return the pixel rows `[168000, 48]` of 3,500 binarised Hanzi."""
    canvases = render_font("noto-sans", resolve_characters("gb2312_3500"), [48]).inputs
    return torch.cat([Normalize(size=48, threshold=0.5)(chunk / 255) for chunk in canvases.split(256)]).flatten(0, 1)


def load_mnist(setup: Setup) -> Tensor:
    """Return the first 20,000 MNIST training images as `[20000, 784]`."""
    assert setup.data is not None
    content = gzip.decompress((setup.data / "mnist" / "train-images-idx3-ubyte.gz").read_bytes())
    return torch.tensor(np.frombuffer(content, np.uint8, 20_000 * 784, offset=16)).view(-1, 784) / 255


def load_uniform(setup: Setup) -> Tensor:
    """Return uniform random samples `[1000, 8]`."""
    return torch.rand(1000, 8)


def quality(side: int, data: Tensor) -> Callable[[Any], str]:
    """Return a function that describes the quantisation and topographic errors of a map's weights on `data`."""

    def describe(weights: Any) -> str:
        som = SOM(side, side, data.shape[1])
        som.weights.copy_(torch.as_tensor(weights).reshape(som.weights.shape))
        return f"quantisation error {som.quantization_error(data):.3f}, topographic {som.topographic_error(data):.3f}"

    return describe


def charrec_batch(load: Load, side: int, setup: Setup) -> Trial:
    """Return a trial of charrec's batch SOM."""
    data = load(setup)
    return Trial(lambda: SOM(side, side, data.shape[1]).to(setup.device).fit(data, EPOCHS).weights, quality(side, data))


def charrec_batch_by_path(path: SearchPath, load: Load, side: int, setup: Setup) -> Trial:
    """Return a trial of charrec's batch SOM that searches by `path`, whether or not that is the faster."""
    trial = charrec_batch(load, side, setup)
    return Trial(force_path(path)(trial.work), trial.quality)


def fastersom_batch(load: Load, side: int, setup: Setup) -> Trial:
    """Return a trial of fastersom's batch SOM."""
    import fastersom

    data = load(setup)
    model = fastersom.SOM(side, side, EPOCHS, random_state=0, device=setup.device)
    return Trial(lambda: model.fit(data).weights_, quality(side, data))


def minisom_batch(setup: Setup) -> Trial:
    """Return a trial of MiniSom's batch SOM on a part of the job, whose time is scaled up."""
    from minisom import MiniSom

    data = load_mnist(setup)

    def train(count: int) -> Any:
        model = MiniSom(32, 32, 784, sigma=3, learning_rate=1, random_seed=0)
        model.random_weights_init(data.numpy())
        model.train_batch_offline(data[:count].numpy(), 1)
        return model.get_weights()

    return Trial(partial(train, 2000), quality(32, data), partial(train, 10), scale=EPOCHS * len(data) / 2000)


def torchsom_batch(setup: Setup) -> Trial:
    """Return a trial of torchsom on a part of the job, whose time is scaled up."""
    import torchsom

    data = load_mnist(setup)

    def train(count: int) -> Any:
        model = torchsom.SOM(32, 32, 784, epochs=1, batch_size=16, sigma=3, device=setup.device)
        model.initialize_weights(data.to(setup.device))
        model.fit(data[:count].to(setup.device))
        return model.weights

    return Trial(partial(train, 1000), quality(32, data), partial(train, 32), scale=EPOCHS * len(data) / 1000)


def charrec_online(setup: Setup) -> Trial:
    """Return a trial of charrec's online SOM."""
    data = load_uniform(setup)

    def train() -> Tensor:
        return SOM(100, 100, 8, start="random").to(setup.device).fit_online(data, STEPS, (30, 3), (0.5, 0.15)).weights

    return Trial(train, quality(100, data))


def minisom_online(setup: Setup) -> Trial:
    """Return a trial of MiniSom's online SOM."""
    from minisom import MiniSom

    data = load_uniform(setup)

    def train() -> Any:
        model = MiniSom(100, 100, 8, sigma=30, learning_rate=0.5, random_seed=0)
        model.train(data.numpy(), STEPS, random_order=True)
        return model.get_weights()

    return Trial(train, quality(100, data))


def numbasom_online(setup: Setup) -> Trial:
    """Return a trial of numbasom's online SOM."""
    import numbasom

    data = load_uniform(setup)
    return Trial(lambda: numbasom.SOM((100, 100)).train(data.double().numpy(), STEPS), quality(100, data))


def _batch_contenders(load: Load, side: int) -> list[Contender]:
    return [
        Contender("charrec", partial(charrec_batch, load, side)),
        Contender("charrec, Triton kernel", partial(charrec_batch_by_path, "kernel", load, side), device_type="cuda"),
        Contender("charrec, eager path", partial(charrec_batch_by_path, "eager", load, side), device_type="cuda"),
        Contender("fastersom", partial(fastersom_batch, load, side), "fastersom"),
    ]


CASES = [
    Case(
        "som_rows",
        "Batch SOM 7×7, 168,000 glyph rows of 48 pixels, 10 epochs",
        [*_batch_contenders(load_glyph_rows, 7), peak_contender(EPOCHS * 168_000 * 7**2 * 48)],
    ),
    Case(
        "som_mnist",
        "Batch SOM 32×32, 20,000 MNIST images, 10 epochs",
        [
            *_batch_contenders(load_mnist, 32),
            Contender("MiniSom", minisom_batch, "minisom"),
            Contender("torchsom", torchsom_batch, "torchsom"),
            peak_contender(EPOCHS * 20_000 * 32**2 * 784),
        ],
        data="mnist",
    ),
    Case(
        "som_online",
        "Online SOM 100×100, 8 synthetic features, 1,000 steps",
        [
            Contender("charrec", charrec_online),
            Contender("MiniSom", minisom_online, "minisom"),
            Contender("numbasom", numbasom_online, "numbasom"),
        ],
    ),
]
