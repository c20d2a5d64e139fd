"""From the `data` settings to training and test samples."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated

import torch

from charrec.core.parallel import run_in_background
from charrec.core.paths import user_path
from charrec.core.seeding import seeded
from charrec.core.settings import Between, Count, check_settings
from charrec.data.arrays import IN_MEMORY, only_kept
from charrec.data.cache import cached_samples
from charrec.data.charsets import resolve_characters
from charrec.data.disambiguation import disambiguate
from charrec.data.fonts.packaged import LATIN_FACES, PACKAGED
from charrec.data.fonts.sources import is_font
from charrec.data.limits import MAX_SAMPLES, check_samples
from charrec.data.pictures import check_memory
from charrec.data.samples import Samples
from charrec.data.source_files import source_files
from charrec.data.sources import ReadOptions, read_sources
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.imaging.canvas import Polarity, center_ink
from charrec.imaging.distortion import Distortion
from charrec.nn.chunks import by_chunks
from charrec.nn.transfers import upload

log = logging.getLogger(__name__)

_HOST = torch.device("cpu")
_COPIES_HELD = 2  # of the variants at once, while they are made

FontSize = Annotated[int, Between(6, 512)]
Variants = Annotated[int, Between(0, MAX_SAMPLES)]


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
    ignore: list[str | int] = field(default_factory=list)
    cache: str | None = None
    characters: str = "digits"
    sizes: list[FontSize] = field(default_factory=lambda: [64])
    variants: Variants = 0
    test_sizes: list[FontSize] = field(default_factory=lambda: [32])
    test_variants: Variants = 1

    def __post_init__(self) -> None:
        check_settings(self)
        for key in ("train", "test", "cache", "sizes", "test_sizes"):
            if getattr(self, key) in ("", []):
                raise CharrecError(f"{key} is empty")


@dataclass(frozen=True)
class Splits:
    train: Samples
    make_test: Callable[[], Samples]
    test_origin: str  # in words, for the user

    @cached_property
    def test(self) -> Samples:
        return self.make_test()


def load_splits(
    settings: DataSettings, seed: int, given: Samples | None = None, device: torch.device = _HOST
) -> Splits:
    """`given` stands in for `settings.train`. Test glyphs may be drawn while `device` trains, and it distorts them."""
    train, options = _read(settings, given)
    options = replace(options, characters=list(dict.fromkeys(train.labels)), sizes=settings.test_sizes, part="test")
    options = replace(options, headings=train.headings)
    if settings.test is not None:
        test, origin = _sources(settings.test, options, settings), ", ".join(_listed(settings.test))
    elif _only_fonts(settings):
        with error_prefix("data.test_variants"):  # now, and not when training is over
            _check_variants(train, settings.test_variants * len(settings.test_sizes) // len(settings.sizes))
        train = _prepared(train, settings, seed)
        glyphs = run_in_background(partial(_sources, settings.train, options, settings), device)
        origin = f"the training fonts at {', '.join(map(str, settings.test_sizes))} px"
        origin += ", distorted" if settings.test_variants else ""
        return Splits(train, partial(_test_variants, glyphs, settings, seed, device), origin)
    else:
        train, test = train.split(settings.holdout, seed, at_least=1)
        origin = f"a stratified {settings.holdout:.0%} held out of the training data"
        if not len(test):
            log.warning("every class has one sample, so none can be held out; set data.test for a real figure")
            test, origin = replace(train, inputs=train.inputs.clone()), "the training samples themselves"
    if test.columns != train.columns:
        raise CharrecError(f"{origin}: the test data is not of the training data's kind and width")
    return Splits(_prepared(train, settings, seed), partial(test.aligned, train.headings), origin)


def load_training_data(settings: DataSettings, seed: int, given: Samples | None = None) -> Samples:
    """As `load_splits` gives it, but with nothing held out for a test."""
    return _prepared(_read(settings, given)[0], settings, seed)


def _read(settings: DataSettings, given: Samples | None) -> tuple[Samples, ReadOptions]:
    with error_prefix("data.characters"):
        characters = resolve_characters(settings.characters, settings.encoding)
    with error_prefix("data.only"):
        only = None if settings.only is None else frozenset(resolve_characters(settings.only, settings.encoding))
    options = ReadOptions(characters, settings.sizes, settings.encoding, only=only, ink=settings.ink)
    options = replace(options, ignore=settings.ignore)
    if given is not None:
        train = only_kept(given, options)
    elif _listed(settings.train) == [IN_MEMORY]:
        raise CharrecError("this run's data was given in Python; to go on, call charrec.fit again with the same output")
    else:
        train = _sources(settings.train, options, settings)
    train = without_blanks(train)
    if only and (absent := sorted(only - set(train.labels))):
        log.warning("the training data has no samples of %d labels in data.only: %s", len(absent), abridge(absent))
    if len(set(train.labels)) < 2:
        raise CharrecError(
            f"training needs two classes or more, but the data holds only one class, {train.labels[0]!r}"
        )
    return train, options


def _sources(sources: str | list[str], options: ReadOptions, settings: DataSettings) -> Samples:
    """Through the cache, if there is one."""
    names = _listed(sources)
    if settings.cache is None:
        return read_sources(names, options)

    # A set settles differently without some of its pictures, so it is kept settled only if all of them train.
    is_whole = settings.test is not None and settings.per_class is None

    def read() -> Samples:
        samples = read_sources(names, options)
        is_settled_now = is_whole and options.part == "train" and samples.originals
        return disambiguate(without_blanks(samples), in_place=True) if is_settled_now else samples

    wanted = {**vars(options), "only": options.only and sorted(options.only)}
    if not any(map(is_font, names)):  # presets differ in what they would draw from fonts, and still share scans
        del wanted["characters"], wanted["sizes"]
    request = [names, [str(user_path(name).absolute()) for name in names], wanted, is_whole]
    files = (file for name in names for file in source_files(name, options))
    return cached_samples(user_path(settings.cache), request, files, read)


def _prepared(train: Samples, settings: DataSettings, seed: int) -> Samples:
    if _only_fonts(settings):
        with error_prefix("data.variants"):
            train = _seeded_variants(train, settings.variants, (seed, "training variants"), settings)
    if settings.per_class is not None:
        train = train.first_per_class(settings.per_class)
    return disambiguate(train, in_place=True)


def _only_fonts(settings: DataSettings) -> bool:
    return all(map(is_font, _listed(settings.train)))


def without_blanks(samples: Samples) -> Samples:
    """Leave out pictures with no ink, so that no class is learned from an empty box. It uses up `samples`."""
    if samples.columns is not None:
        return samples
    inked = samples.inputs.flatten(1).amax(1) > 0
    if not inked.any():
        raise CharrecError("every training image is blank")
    if inked.all():
        return samples
    labels = [samples.labels[row] for row in (~inked).nonzero()[:, 0].tolist()]
    log.warning("left out %d blank training images, labelled: %s", len(labels), abridge(sorted(set(labels))))
    return samples.shrunk_to(inked.nonzero()[:, 0].tolist())


def _test_variants(glyphs: Callable[[], Samples], settings: DataSettings, seed: int, device: torch.device) -> Samples:
    return _seeded_variants(glyphs(), settings.test_variants, (seed, "test variants"), settings, device)


def _seeded_variants(
    glyphs: Samples, count: int, stream: tuple[int, str], settings: DataSettings, device: torch.device = _HOST
) -> Samples:
    """From the random `stream` of a seed and a purpose, and through the cache if there is one."""

    def make() -> Samples:
        with seeded(*stream):
            return _variants(glyphs, count, device)

    if settings.cache is None or not count:
        return make()
    pixels = hashlib.sha256(glyphs.inputs.contiguous().numpy().data).hexdigest()
    request = [pixels, glyphs.labels, glyphs.groups, glyphs.unreadable, count, stream, device.type]
    return cached_samples(user_path(settings.cache), request, [], make)


def _check_variants(glyphs: Samples, count: int) -> None:
    check_samples(total := len(glyphs) + len(_varied_rows(glyphs)) * (count - 1))
    check_memory(_COPIES_HELD * total)


def _varied_rows(glyphs: Samples) -> list[int]:
    """The Latin faces are many already, so one variant of each is enough."""
    return [row for row, font in enumerate(glyphs.groups or ()) if font != LATIN_FACES]


def _variants(glyphs: Samples, count: int, device: torch.device = _HOST) -> Samples:
    """`count` distorted variants of each rendered glyph, standing in for scans; the glyphs themselves for 0."""
    if not count:
        return glyphs
    _check_variants(glyphs, count)
    repeated, distort = glyphs.select([*range(len(glyphs)), *_varied_rows(glyphs) * (count - 1)]), Distortion()

    def varied(chunk: torch.Tensor) -> torch.Tensor:
        return center_ink(distort(upload(chunk, device) / 255).cpu())

    return replace(repeated, inputs=by_chunks(varied, repeated.inputs, 256))


def _listed(sources: str | list[str]) -> list[str]:
    return [sources] if isinstance(sources, str) else sources
