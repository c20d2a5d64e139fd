"""This module loads the training and the test samples that the `data` settings describe."""

import hashlib
import json
import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import torch

from charrec.core.parallel import run_in_background
from charrec.core.paths import user_path
from charrec.core.seeding import seeded
from charrec.core.settings import Between, Count, check_settings
from charrec.data.arrays import IN_MEMORY, apply_label_filter
from charrec.data.cache import cached_samples
from charrec.data.disambiguation import disambiguate
from charrec.data.fonts.packaged import LATIN_FACES, PACKAGED_FONTS
from charrec.data.fonts.sources import is_font
from charrec.data.limits import MAX_SAMPLES, check_sample_count
from charrec.data.pictures import check_memory
from charrec.data.samples import Samples
from charrec.data.source_files import source_files
from charrec.data.sources import LineCutter, ReadOptions, read_sources
from charrec.data.text.charsets import resolve_characters
from charrec.data.text.delimited import WriterColumn
from charrec.data.writers import describe_writers, distinct_writers, hold_out_writers, select_writers
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.imaging.canvas import Polarity, center_ink
from charrec.imaging.distortion import Distortion
from charrec.nn.hardware import map_chunks, upload

log = logging.getLogger(__name__)

_CPU = torch.device("cpu")
_VARIANT_COPIES = 2  # in memory at once, while the variants are made
_VARIANT_CHUNK_SIZE = 256  # glyphs that are distorted together; another size would change the random draws

FontSize = Annotated[int, Between(6, 512)]
Variants = Annotated[int, Between(0, MAX_SAMPLES)]


@dataclass(frozen=True)
class DataSettings:
    """A `DataSettings` holds the config keys under `data`. conf/data/base.yaml explains each."""

    train: str | list[str] = field(default_factory=lambda: list(PACKAGED_FONTS))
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
    draw: Literal["first", "random"] = "first"
    split_by: Literal["sample", "writer", "font"] = "sample"
    writer_column: str | Count | None = None
    credit: str | None = None

    def __post_init__(self) -> None:
        check_settings(self)
        for key in ("train", "test", "cache", "sizes", "test_sizes", "writer_column"):
            if getattr(self, key) in ("", []):
                raise CharrecError(f"{key} is empty")

    @property
    def by_writer(self) -> bool:
        """Return whether whole writers, or fonts, are held out."""
        return self.split_by != "sample"


@dataclass(frozen=True)
class Splits:
    """A `Splits` holds the training samples, and makes the test samples when they are first needed."""

    train: Samples
    make_test: Callable[[], Samples]
    test_origin: str  # in words, for the user
    checksum: str  # of the data before any random draw, so that it is the same for every seed
    # What stands for the sizes of the classes in `task`, where those depend on which writers the seed holds out.
    sizes_before_split: list[Any] | None = None

    @cached_property
    def test(self) -> Samples:
        """Return the test samples."""
        return self.make_test()

    @property
    def test_checksum(self) -> str:
        """Return a checksum of the test samples and their order, which no model has a part in."""
        return f"{self.test.with_checksum().checksum:08x}-{len(self.test)}"

    @property
    def task(self) -> str:
        """Return a short name for the classes and their sizes, which is the same for every seed and machine."""
        sizes = self.sizes_before_split or [_class_sizes(self.train), _class_sizes(self.test)]
        return hashlib.sha256(json.dumps(sizes).encode()).hexdigest()[:12]


def load_splits(
    settings: DataSettings,
    seed: int,
    samples: Samples | None = None,
    device: torch.device = _CPU,
    *,
    cut_lines: LineCutter | None = None,
) -> Splits:
    """Return the training and the test data. `samples` stand in for `settings.train`.

    The test data is `settings.test`; or else, if only fonts train, those fonts drawn again; or else a held-out part
    of the training data. With `settings.by_writer`, whole writers or fonts are held out. Test glyphs may be drawn while
    `device` trains, and it distorts them. Without `cut_lines`, corrected lines are refused.
    """
    train, options = _read_training_data(settings, samples, cut_lines)
    labels = list(dict.fromkeys(train.labels))
    test_options = replace(
        options, characters=labels, sizes=settings.test_sizes, part="test", headings=train.headings, needs_writers=False
    )

    sizes = None
    if settings.by_writer and settings.test is None:
        sizes = [_class_sizes(train), settings.holdout, settings.per_class]
        sizes += [settings.variants, settings.test_variants] if _trains_only_on_fonts(settings) else []

    if settings.test is not None:
        test = _read_through_cache(settings.test, test_options, settings)
        origin = ", ".join(_as_list(settings.test))
        if settings.by_writer:
            _warn_of_shared_writers(train, test)
    elif _trains_only_on_fonts(settings):
        return replace(_font_splits(train, test_options, settings, seed, device), sizes_before_split=sizes)
    elif settings.by_writer:
        train, test = _hold_out_test_writers(train, settings, seed)
        origin = f"{describe_writers(test)} held out of the training data"
    else:
        train, test = train.split(settings.holdout, seed, min_per_class=1)
        origin = f"a stratified {settings.holdout:.0%} held out of the training data"
        if not len(test):
            log.warning("every class has one sample, so none can be held out; set data.test for a real accuracy")
            test = replace(train, inputs=train.inputs.clone())
            origin = "the training samples themselves"

    if test.columns != train.columns:
        raise CharrecError(f"{origin}: the test data is not of the training data's kind and width")

    checksum = f"{train.checksum:08x}-{test.checksum:08x}"
    train = _prepare_for_training(train, settings, seed)
    return Splits(train, partial(test.align_columns, train.headings), origin, checksum, sizes)


def load_training_data(
    settings: DataSettings, seed: int, samples: Samples | None = None, *, cut_lines: LineCutter | None = None
) -> Samples:
    """Return the training data as `load_splits` does, but with nothing held out for a test."""
    train, _ = _read_training_data(settings, samples, cut_lines)
    return _prepare_for_training(train, settings, seed)


def drop_blank_samples(samples: Samples) -> Samples:
    """Remove pictures with no ink, so that no class is learned from an empty box.

    The others are selected in place, so `samples` must not be used afterwards.
    """
    if samples.columns is not None:
        return samples

    has_ink = samples.inputs.flatten(1).amax(1) > 0
    if not has_ink.any():
        raise CharrecError("every training image is blank")
    if has_ink.all():
        return samples

    labels = [samples.labels[row] for row in (~has_ink).nonzero()[:, 0].tolist()]
    log.warning("left out %d blank training images, labelled: %s", len(labels), abridge(sorted(set(labels))))
    return samples.select_in_place(has_ink.nonzero()[:, 0].tolist())


def _class_sizes(samples: Samples) -> list[tuple[str, int]]:
    return sorted(Counter(samples.labels).items())


def _hold_out_test_writers(samples: Samples, settings: DataSettings, seed: int) -> tuple[Samples, Samples]:
    with error_prefix(f"data.split_by={settings.split_by} without data.test"):
        return hold_out_writers(samples, settings.holdout, seed)


def _warn_of_shared_writers(train: Samples, test: Samples) -> None:
    if shared := sorted(set(train.writers or ()) & set(test.writers or ())):
        log.warning("data.test names %d writers of the training data too: %s", len(shared), abridge(shared, 5, ", "))


def _read_training_data(
    settings: DataSettings, samples: Samples | None, cut_lines: LineCutter | None
) -> tuple[Samples, ReadOptions]:
    """Return the training samples that are not blank, and the options with which they were read."""
    with error_prefix("data.characters"):
        characters = resolve_characters(settings.characters, settings.encoding)
    with error_prefix("data.only"):
        only = None if settings.only is None else frozenset(resolve_characters(settings.only, settings.encoding))
    reads_writers = settings.by_writer or settings.writer_column is not None
    options = ReadOptions(
        characters=characters,
        sizes=settings.sizes,
        encoding=settings.encoding,
        only=only,
        ink=settings.ink,
        ignore=settings.ignore,
        cut_lines=cut_lines,
        writer_column=WriterColumn(settings.writer_column) if reads_writers else None,
        needs_writers=reads_writers,
    )

    if samples is not None:
        if settings.by_writer and not samples.writers:
            raise CharrecError("data.split_by needs each sample's writer; give them to charrec.fit as `writers`")
        train = apply_label_filter(samples, options).with_checksum()
    elif _as_list(settings.train) == [IN_MEMORY]:
        raise CharrecError("this run's data was given in Python; to go on, call charrec.fit again with the same output")
    else:
        train = _read_through_cache(settings.train, options, settings)
    train = drop_blank_samples(train)

    if only and (absent := sorted(only - set(train.labels))):
        log.warning("the training data has no samples of %d labels in data.only: %s", len(absent), abridge(absent))
    if len(set(train.labels)) < 2:
        raise CharrecError(
            f"training needs two classes or more, but the data holds only one class, {train.labels[0]!r}"
        )
    return train, options


def _read_through_cache(sources: str | list[str], options: ReadOptions, settings: DataSettings) -> Samples:
    """Return the samples of `sources`, by way of the cache if `settings` name one."""
    names = _as_list(sources)
    if settings.cache is None:
        return read_sources(names, options).with_checksum()

    # The binarisations that are selected depend on the whole set, so they are cached only if all its pictures train.
    trains_on_all = settings.test is not None and settings.per_class is None

    def read() -> Samples:
        samples = read_sources(names, options).with_checksum()
        if trains_on_all and options.part == "train" and samples.originals:
            return disambiguate(drop_blank_samples(samples), in_place=True)
        return samples

    key_options = {**vars(options), "only": options.only and sorted(options.only)}
    del key_options["cut_lines"]  # it is code, and no part of the request
    if not any(map(is_font, names)):  # presets differ in what they would draw from fonts, and still share scans
        del key_options["characters"], key_options["sizes"]

    request = [names, [str(user_path(name).absolute()) for name in names], key_options, trains_on_all]
    files = (file for name in names for file in source_files(name, options))
    return cached_samples(user_path(settings.cache), request, files, read)


def _prepare_for_training(train: Samples, settings: DataSettings, seed: int) -> Samples:
    """Make the variants of glyphs, limit each class's samples, and select each ambiguous picture's binarisation."""
    if _trains_only_on_fonts(settings):
        with error_prefix("data.variants"):
            train = _seeded_variants(train, settings.variants, (seed, "training variants"), settings)
    if settings.per_class is not None:
        train = _limit_classes(train, settings.per_class, settings.draw, seed)
    return disambiguate(train, in_place=True)


def _limit_classes(samples: Samples, count: int, draw: str, seed: int) -> Samples:
    """Return `count` samples of each class, and warn of the classes that have fewer."""
    if short := [label for label, size in _class_sizes(samples) if size < count]:
        log.warning("%d classes have fewer samples than data.per_class=%d: %s", len(short), count, abridge(short))
    return samples.random_per_class(count, seed) if draw == "random" else samples.first_per_class(count)


def _trains_only_on_fonts(settings: DataSettings) -> bool:
    return all(map(is_font, _as_list(settings.train)))


def _as_list(sources: str | list[str]) -> list[str]:
    return [sources] if isinstance(sources, str) else sources


# Distorted variants of glyphs, which stand in for scans


def _font_splits(
    glyphs: Samples, test_options: ReadOptions, settings: DataSettings, seed: int, device: torch.device
) -> Splits:
    """Return splits that train on `glyphs`, and test on the same fonts, or on held-out ones, at the test sizes."""
    tested, fonts = glyphs, "the training fonts"
    if settings.by_writer:
        glyphs, tested = _hold_out_test_writers(glyphs, settings, seed)
        fonts = f"{describe_writers(tested)} held out of training,"

    with error_prefix("data.test_variants"):  # at once, and not when training is over
        _check_variant_count(tested, settings.test_variants * len(settings.test_sizes) // len(settings.sizes))

    train = _prepare_for_training(glyphs, settings, seed)
    test_fonts = distinct_writers(tested) if settings.by_writer else None
    draw_test_glyphs = run_in_background(partial(_draw_test_glyphs, test_options, settings, test_fonts), device)

    origin = f"{fonts} at {', '.join(map(str, settings.test_sizes))} px"
    if settings.test_variants:
        origin += ", distorted"

    checksum = f"{glyphs.checksum:08x}-{'-'.join(map(str, settings.test_sizes))}px"
    return Splits(train, partial(_test_variants, draw_test_glyphs, settings, seed, device), origin, checksum)


def _draw_test_glyphs(options: ReadOptions, settings: DataSettings, fonts: list[str] | None) -> Samples:
    """Return the glyphs of these `fonts`, or of all. All are drawn in any case, so that every seed shares the cache."""
    glyphs = _read_through_cache(settings.train, options, settings)
    if fonts is None:
        return glyphs

    glyphs = select_writers(glyphs, fonts)
    if not len(glyphs):
        raise CharrecError(f"the held-out fonts draw nothing at data.test_sizes: {abridge(fonts, 5, ', ')}")
    return glyphs


def _test_variants(
    draw_glyphs: Callable[[], Samples], settings: DataSettings, seed: int, device: torch.device
) -> Samples:
    return _seeded_variants(draw_glyphs(), settings.test_variants, (seed, "test variants"), settings, device)


def _seeded_variants(
    glyphs: Samples, count: int, stream: tuple[int, str], settings: DataSettings, device: torch.device = _CPU
) -> Samples:
    """Return variants from the random `stream` of a seed and a purpose, by way of the cache if there is one."""

    def make() -> Samples:
        with seeded(*stream):
            return _make_variants(glyphs, count, device)

    if settings.cache is None or not count:
        return make()

    pixel_hash = hashlib.sha256(glyphs.inputs.contiguous().numpy().data).hexdigest()
    request = [pixel_hash, glyphs.labels, glyphs.groups, glyphs.writers, glyphs.unreadable, count, stream, device.type]
    return cached_samples(user_path(settings.cache), request, [], make)


def _make_variants(glyphs: Samples, count: int, device: torch.device) -> Samples:
    """Return `count` distorted variants of each rendered glyph, or the glyphs themselves if `count` is 0."""
    if not count:
        return glyphs
    _check_variant_count(glyphs, count)

    repeated = glyphs.select([*range(len(glyphs)), *_rows_to_repeat(glyphs) * (count - 1)])
    distortion = Distortion()

    def distort(chunk: torch.Tensor) -> torch.Tensor:
        return center_ink(distortion(upload(chunk, device) / 255).cpu())

    return replace(repeated, inputs=map_chunks(distort, repeated.inputs, _VARIANT_CHUNK_SIZE))


def _check_variant_count(glyphs: Samples, count: int) -> None:
    """Refuse a `count` of variants that would pass the limit on samples, or not fit in memory."""
    total = len(glyphs) + len(_rows_to_repeat(glyphs)) * (count - 1)
    check_sample_count(total)
    check_memory(_VARIANT_COPIES * total)


def _rows_to_repeat(glyphs: Samples) -> list[int]:
    """Return the rows that get several variants. The Latin faces are many already, so one of each is enough."""
    return [row for row, font in enumerate(glyphs.groups or ()) if font != LATIN_FACES]
