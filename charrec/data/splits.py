"""From the `data` settings to training and test samples."""

import logging
from dataclasses import dataclass, field, replace
from typing import Annotated

import torch

from charrec.core.seeding import seeded
from charrec.core.settings import Between, Count, check_settings
from charrec.data.charsets import resolve_characters
from charrec.data.fonts.packaged import LATIN_FACES, PACKAGED
from charrec.data.fonts.sources import is_font
from charrec.data.samples import Samples
from charrec.data.settling import settle
from charrec.data.sources import ReadOptions, read_sources
from charrec.errors import CharrecError, abridge, naming
from charrec.imaging.canvas import center_ink
from charrec.imaging.distortion import Distortion
from charrec.imaging.ink import Polarity

log = logging.getLogger(__name__)

FontSize = Annotated[int, Between(6, 512)]
Variants = Annotated[int, Between(0)]


@dataclass(frozen=True)
class DataSettings:
    """The keys under `data`; conf/data/base.yaml explains each."""

    train: str | list[str] = field(default_factory=lambda: list(PACKAGED))
    test: str | list[str] | None = None
    only: str | None = None
    per_class: Count | None = None
    holdout: Annotated[float, Between(0.01, 0.9)] = 0.2
    encoding: str | None = None
    ink: Polarity = "auto"
    characters: str = "digits"
    sizes: list[FontSize] = field(default_factory=lambda: [64])
    variants: Variants = 0
    test_sizes: list[FontSize] = field(default_factory=lambda: [32])
    test_variants: Variants = 1

    def __post_init__(self) -> None:
        check_settings(self)
        for key in ("train", "test", "sizes", "test_sizes"):
            if getattr(self, key) in ("", []):
                raise CharrecError(f"{key} is empty")


@dataclass(frozen=True)
class Splits:
    train: Samples
    test: Samples
    test_origin: str  # in words, for the user


def load_splits(settings: DataSettings, seed: int) -> Splits:
    sources = _listed(settings.train)
    with naming("data.characters"):
        characters = resolve_characters(settings.characters, settings.encoding)
    with naming("data.only"):
        only = None if settings.only is None else frozenset(resolve_characters(settings.only, settings.encoding))
    options = ReadOptions(characters, settings.sizes, settings.encoding, only=only, ink=settings.ink)
    train = without_blanks(read_sources(sources, options))
    if only and (absent := sorted(only - set(train.labels))):
        log.warning("the training data has no samples of %d labels in data.only: %s", len(absent), abridge(absent))
    options = replace(options, characters=list(dict.fromkeys(train.labels)), sizes=settings.test_sizes, part="test")
    only_fonts = all(map(is_font, sources))
    if settings.test is not None:
        test, origin = read_sources(_listed(settings.test), options), ", ".join(_listed(settings.test))
    elif only_fonts:
        with seeded(seed, "test variants"):
            test = _variants(read_sources(sources, options), settings.test_variants)
        origin = f"the training fonts at {', '.join(map(str, settings.test_sizes))} px"
        origin += ", distorted" if settings.test_variants else ""
    else:
        train, test = train.split(settings.holdout, seed, at_least=1)
        origin = f"a stratified {settings.holdout:.0%} held out of the training data"
        if not len(test):
            log.warning("every class has one sample, so none can be held out; set data.test for a real figure")
            test, origin = train, "the training samples themselves"
    if test.columns != train.columns:
        raise CharrecError(f"{origin}: the test data is not of the training data's kind and width")
    if only_fonts:
        with seeded(seed, "training variants"):
            train = _variants(train, settings.variants)
    if settings.per_class is not None:
        train = train.first_per_class(settings.per_class)
    return Splits(settle(train), test.aligned(train.headings), origin)


def without_blanks(samples: Samples) -> Samples:
    """Leave out pictures with no ink, so that no class is learned from an empty box."""
    if samples.columns is not None:
        return samples
    inked = samples.inputs.flatten(1).amax(1) > 0
    if not inked.any():
        raise CharrecError("every training image is blank")
    if inked.all():
        return samples
    labels = [samples.labels[row] for row in (~inked).nonzero()[:, 0].tolist()]
    log.warning("left out %d blank training images, labelled: %s", len(labels), abridge(sorted(set(labels))))
    return samples.select(inked.nonzero()[:, 0].tolist())


def _variants(glyphs: Samples, count: int) -> Samples:
    """`count` distorted variants of each rendered glyph, standing in for scans; the glyphs themselves for 0."""
    if not count:
        return glyphs
    # The Latin faces are many already, so one variant of each is enough.
    again = [row for row, font in enumerate(glyphs.groups or ()) if font != LATIN_FACES]
    repeated, distort = glyphs.select([*range(len(glyphs)), *again * (count - 1)]), Distortion()
    return replace(repeated, inputs=torch.cat([center_ink(distort(c / 255)) for c in repeated.inputs.split(256)]))


def _listed(sources: str | list[str]) -> list[str]:
    return [sources] if isinstance(sources, str) else sources
