"""This module implements Carpenter and Grossberg's ART1 with fast learning, and ARTMAP's match tracking for labels."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn
from torch.nn.functional import pad

from charrec.errors import CharrecError
from charrec.nn.buffers import make_resizable
from charrec.nn.distances import dot_products
from charrec.nn.hardware import as_tensor, cached_constant, has_fast_int8, map_chunks, rows_per_chunk, upload
from charrec.nn.labels import NO_LABEL, Label, LabelEncoder
from charrec.nn.search import top_indices

Data = Tensor | ArrayLike

NO_CATEGORY = -1

_PAIRING_BASE = 2**12  # one float32 holds two whole numbers below this exactly
_MIN_PAIRED_PATTERNS = 64  # for fewer, separating the counts again costs more than pairing saves


@dataclass
class SearchMemo:
    """A `SearchMemo` lets a network that is given the same patterns again skip the templates that failed before.

    It belongs to one network, whose vigilance must stay the same.
    """

    patterns: Any = ()  # packed
    shortlists: Any = None


class ART1(nn.Module):
    """An `ART1` sorts binary patterns `[N, features]` into categories, and opens a new one for any that fits none.

    A pattern x goes to the category with the highest choice value |x ∧ w| / (alpha + |w|) among those whose match
    |x ∧ w| / |x| reaches `vigilance`; the oldest wins a tie. Learning then makes that template w = x ∧ w.
    A pattern must share a bit with its category, so one of all zeros has none.

    `templates` is bool `[categories, features]` and `labels` is `[categories]`, -1 where none was learned.
    In the `state_dict` the templates are packed, eight bits to a byte.
    Data is a tensor on any device or anything array-like. Learning runs on the host, and prediction on the network's
    device, a chunk at a time.

    `no_label` marks a pattern without a label, and is the answer for no match. Set it to None to use -1 as a label.
    Then, as for text, `labels` holds indices into `classes`.
    """

    def __init__(
        self, features: int, vigilance: float = 0.8, *, alpha: float = 1.0, no_label: Label | None = NO_LABEL
    ) -> None:
        super().__init__()
        if features < 1:
            raise CharrecError(f"features must be 1 or more, not {features}")
        if not 0 < alpha < math.inf:
            raise CharrecError(f"alpha must be a number above 0, not {alpha}")

        self.features = features
        self.vigilance = _check_vigilance(vigilance)
        self.alpha = alpha

        self.templates: Tensor = nn.Buffer(torch.zeros(0, features, dtype=torch.bool))
        self.labels: Tensor = nn.Buffer(torch.zeros(0, dtype=torch.long))
        self.naming = LabelEncoder(no_label)  # the attribute's name is part of a state-dict key

        self.register_state_dict_post_hook(_pack_templates)
        self.register_load_state_dict_pre_hook(_unpack_templates)
        make_resizable(self, "templates", "labels")

    @property
    def categories(self) -> int:
        """Return the number of categories."""
        return self.templates.shape[0]

    @property
    def classes(self) -> list[Label]:
        """Return the labels seen so far, or an empty list if they are whole numbers that are stored as they are."""
        return list(self.naming.numbers)

    def forward(self, patterns: Tensor, vigilance: float | None = None) -> Tensor:
        """Return each pattern's category `[N]`, or -1, as `predict` does but without chunks or checks that wait."""
        denominators = self._choice_denominators()
        return self._choose(_as_bits(patterns), self.templates, denominators, self._min_overlaps(vigilance))

    def predict(self, data: Data, vigilance: float | None = None) -> Tensor:
        """Return each pattern's category `[N]`, or -1 for a novel pattern. `vigilance=0` forces a choice."""
        device = self.templates.device
        denominators = self._choice_denominators()
        min_overlaps = self._min_overlaps(vigilance)
        templates = _as_matmul_operand(self.templates)

        def choose(chunk: Tensor) -> Tensor:
            return self._choose(upload(chunk, device), templates, denominators, min_overlaps)

        size = 2 * rows_per_chunk(max(self.categories, self.features), device)
        return map_chunks(choose, self._check_data(data), size)

    def classify(self, data: Data, vigilance: float | None = None) -> Any:
        """Return the label of each pattern's category: a tensor `[N]` with -1 for none, or a list given `classes`."""
        labels = pad(self.labels, (0, 1), value=NO_LABEL)  # the category -1 picks the padding
        return self.naming.decode(labels[self.predict(data, vigilance)])

    def choice(self, patterns: Tensor) -> Tensor:
        """Return every category's choice value for each pattern: `[N, categories]`."""
        return count_overlaps(_as_bits(patterns), self.templates).div_(self._choice_denominators())

    def learn(self, data: Data, labels: Data | None = None) -> Tensor:
        """Present each pattern once, in order, on top of what is known, and return the categories `[N]` they joined.

        With `labels` `[N]` (whole numbers or text), a category takes the first label it meets. When the
        winner has another label, the search goes on among the categories that match at least as well.
        """
        return learn_patterns(self, data, labels, passes=1, memo=SearchMemo())

    def fit(self, data: Data, labels: Data | None = None, epochs: int = 100) -> Self:
        """Repeat `learn` until a pass changes no template, at most `epochs` times, and return the network."""
        learn_patterns(self, data, labels, passes=epochs, memo=SearchMemo())
        return self

    def extra_repr(self) -> str:
        return f"features={self.features}, vigilance={self.vigilance}, alpha={self.alpha}, categories={self.categories}"

    def _choice_denominators(self) -> Tensor:
        """Return alpha + |w| for each template w: `[categories]`."""
        return count_ones(self.templates).float() + self.alpha

    def _min_overlaps(self, vigilance: float | None = None) -> Tensor:
        """Return `_min_overlaps` on the network's device, for `vigilance` or else for the network's own."""
        vigilance = _check_vigilance(self.vigilance if vigilance is None else vigilance)
        return _cached_min_overlaps(self.features, vigilance, self.templates.device)

    def _choose(self, patterns: Tensor, templates: Tensor, denominators: Tensor, min_overlaps: Tensor) -> Tensor:
        """Return the category `[N]` with the highest choice value among those that pass the vigilance test, or -1."""
        if not self.categories:
            return torch.full_like(patterns[:, 0], NO_CATEGORY, dtype=torch.long)

        overlaps = count_overlaps(patterns, templates)
        # This is 1 where the test passes and 0 elsewhere, and several times faster than a bool mask.
        passes = (overlaps - (min_overlaps[count_ones(patterns), None] - 1)).clamp_(0, 1)
        choices = passes.mul_(overlaps).div_(denominators)

        winners = top_indices(choices)
        return winners.where(choices.gather(1, winners) > 0, NO_CATEGORY)[:, 0]

    def _check_data(self, data: Data) -> Tensor:
        """Return `data` as bool `[N, features]`, or raise an error if it has another shape or is not binary."""
        patterns = as_tensor(data, "data").detach()
        if patterns.ndim != 2 or patterns.shape[1] != self.features:
            raise CharrecError(f"the network takes data of shape [N, {self.features}], not {list(patterns.shape)}")

        bits = _as_bits(patterns)
        if patterns.dtype != torch.bool and not torch.equal(bits.to(patterns.dtype), patterns):
            row = int((bits != patterns).any(1).nonzero()[0])
            raise CharrecError(f"ART1 takes binary data, but row {row} holds a value other than 0 and 1")
        return bits


def learn_patterns(network: ART1, data: Data, labels: Data | None, passes: int, memo: SearchMemo) -> Tensor:
    """Present the patterns `passes` times, or until nothing changes, and return their last categories `[N]`.

    Each pattern's search depends on all that came before it, so learning runs on the host wherever the network is.
    """
    # This import brings in Numba.
    from charrec.nn.art1_rule import Categories, empty_shortlists, pack_bits, present_patterns, unpack_bits

    patterns = pack_bits(network._check_data(data).cpu().numpy())
    targets = network.naming.encode(labels, len(patterns), network.labels).cpu().contiguous().numpy()
    min_overlaps = _min_overlaps(network.features, _check_vigilance(network.vigilance)).long().numpy()
    winners = np.full(len(patterns), NO_CATEGORY, np.int64)

    # The patterns differ from the last ones if, for one, training distorts them anew in each epoch.
    if not np.array_equal(memo.patterns, patterns):
        memo.patterns, memo.shortlists = patterns, empty_shortlists(len(patterns))

    templates = pack_bits(network.templates.cpu().numpy()).T
    known_labels = network.labels.cpu().numpy()
    for _ in range(passes):
        # Each pattern may open a category.
        count = len(known_labels)
        capacity = count + len(patterns)
        categories = Categories(np.zeros((len(templates), capacity), np.uint64), np.zeros(capacity, np.int64))
        categories.templates[:, :count] = templates
        categories.labels[:count] = known_labels

        count, has_changed = present_patterns(
            patterns, targets, memo.shortlists, categories, count, min_overlaps, np.float32(network.alpha), winners
        )
        templates, known_labels = categories.templates[:, :count], categories.labels[:count]
        if not has_changed:
            break

    device = network.templates.device
    network.templates = upload(torch.from_numpy(unpack_bits(templates.T, network.features)), device)
    network.labels = upload(torch.from_numpy(known_labels.copy()), device)
    return upload(torch.from_numpy(winners), device)


def complement_code(bits: Data) -> Tensor:
    """Return `bits` `[N, D]` and then their opposites, as bool `[N, 2D]`, so that an absent feature is evidence too."""
    values = _as_bits(as_tensor(bits, "bits"))
    if values.ndim < 2:
        raise CharrecError(f"bits must have shape [N, D], not {list(values.shape)}")
    return torch.cat([values, ~values], 1)


def count_overlaps(patterns: Tensor, templates: Tensor) -> Tensor:
    """Return |x ∧ w| as float32 `[N, C]`, for bool `patterns` `[N, D]` and `templates` `[C, D]`.

    The templates are bool too, or have been through `_as_matmul_operand` already.
    """
    templates = _as_matmul_operand(templates)
    if templates.dtype == torch.int8:
        return torch._int_mm(patterns.contiguous().view(torch.int8), templates.T).float()

    values = _as_floats(patterns)
    # Pairing needs exact products, and a GPU may round the operands.
    is_on_host = values.device.type == "cpu" and not torch.compiler.is_compiling()
    if is_on_host and values.shape[1] < _PAIRING_BASE and len(values) >= _MIN_PAIRED_PATTERNS:
        return _paired_products(values, templates)
    return dot_products(values, templates)


def _paired_products(patterns: Tensor, templates: Tensor) -> Tensor:
    """Return `patterns @ templates.T` for floats that are 0 or 1, in half the multiplications.

    A float has room for two rows' counts, as the two digits of a number in base `_PAIRING_BASE`.
    """
    half = len(patterns) // 2
    pairs = patterns[half:].clone()
    pairs[:half].add_(patterns[:half], alpha=_PAIRING_BASE)
    with torch.autocast("cpu", enabled=False):
        sums = dot_products(pairs, templates)

    # The high digits are the counts of the first half of the patterns, and the low digits those of the second.
    counts = sums.new_empty(len(patterns), len(templates))
    torch.mul(sums[:half], 1 / _PAIRING_BASE, out=counts[:half]).floor_()
    sums[:half].sub_(counts[:half], alpha=_PAIRING_BASE)
    counts[half:] = sums
    return counts


def count_ones(bits: Tensor) -> Tensor:
    """Return the number of ones `[N]` in each row of bool `bits` `[N, D]`."""
    return _as_floats(bits).sum(1).long()  # summing whole numbers is slower


def _as_matmul_operand(templates: Tensor) -> Tensor:
    """Convert bool `templates` `[C, D]` to the dtype that their device multiplies fastest. Other dtypes stay."""
    if templates.dtype != torch.bool:
        return templates
    if has_fast_int8(templates.device) and templates.shape[0] > 1 and templates.shape[1] > 1:
        return templates.contiguous().view(torch.int8)
    return _as_floats(templates)


def _as_bits(values: Tensor) -> Tensor:
    """Convert `values` to bools whose bytes are 0 and 1. A bool array from Pillow has 255 for true."""
    may_hold_other_bytes = values.dtype == torch.bool and not torch.compiler.is_compiling()
    return (values.view(torch.uint8) if may_hold_other_bytes else values).bool()


def _as_floats(bits: Tensor) -> Tensor:
    """Convert bool `bits` to float32 as bytes, which a CPU converts with vector instructions, unlike bools."""
    return bits.float() if torch.compiler.is_compiling() else bits.view(torch.uint8).float()


def _min_overlaps(features: int, vigilance: float) -> Tensor:
    """Return the smallest |x ∧ w| that passes the vigilance test, for each value of |x|: `[features + 1]`."""
    sizes = torch.arange(features + 1, dtype=torch.float64)
    # The tolerance lets 7 of 100 bits pass at 0.07, although 0.07 × 100 rounds to just over 7.
    return (sizes * vigilance - 1e-9).ceil().clamp(min=1).float()


_cached_min_overlaps = cached_constant(_min_overlaps)


def _check_vigilance(vigilance: float) -> float:
    """Return `vigilance`, or raise an error if it is out of range."""
    if not 0 <= vigilance <= 1:
        raise CharrecError(f"vigilance must be from 0 to 1, not {vigilance}")
    return vigilance


def _pack_templates(network: ART1, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Replace the templates in `state` by uint8 `[categories, ⌈features / 8⌉]`, eight bits to a byte."""
    bits = pad(network.templates.byte(), (0, -network.features % 8)).unflatten(1, (-1, 8))
    state[prefix + "templates"] = (bits * _bit_values(bits.device)).sum(2, dtype=torch.uint8)


def _unpack_templates(network: ART1, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Unpack the templates in `state`. Any that are not packed to the right width are left to `load_state_dict`."""
    packed = state.get(prefix + "templates")
    if packed is not None and packed.dtype == torch.uint8 and packed.shape[1:] == (math.ceil(network.features / 8),):
        bits = (packed[:, :, None] & _bit_values(packed.device)).bool()
        state[prefix + "templates"] = bits.flatten(1)[:, : network.features]


def _bit_values(device: torch.device) -> Tensor:
    """Return the values of a byte's bits, from 1 to 128, as uint8 `[8]`."""
    return 2 ** torch.arange(8, dtype=torch.uint8, device=device)
