"""This module implements Carpenter and Grossberg's ART1 with fast learning, and ARTMAP's match tracking for labels."""

import math
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor, nn
from torch.nn.functional import pad

from charrec.errors import CharrecError
from charrec.nn.buffers import make_resizable
from charrec.nn.distances import dot_products
from charrec.nn.hardware import concatenate_chunks, has_fast_int8, map_chunks, rows_per_chunk, upload
from charrec.nn.labels import NO_LABEL, Label, LabelEncoder
from charrec.nn.search import top_indices

Data = Tensor | ArrayLike

NO_CATEGORY = -1

# So many patterns are scored by one matrix product. Each change to a template costs a pass over the rest of them.
_LEARNING_CHUNK = 256
_PAIRING_BASE = 2**12  # one float32 holds two whole numbers below this exactly
_MIN_PAIRED_PATTERNS = 64  # for fewer, separating the counts again costs more than pairing saves


class ART1(nn.Module):
    """An `ART1` sorts binary patterns `[N, features]` into categories, and opens a new one for any that fits none.

    A pattern x goes to the category with the highest choice value |x ∧ w| / (alpha + |w|) among those whose match
    |x ∧ w| / |x| reaches `vigilance`; the oldest wins a tie. Learning then makes that template w = x ∧ w.
    A pattern must share a bit with its category, so one of all zeros has none.

    `templates` is bool `[categories, features]` and `labels` is `[categories]`, -1 where none was learned.
    In the `state_dict` the templates are packed, eight bits to a byte.
    Data is a tensor on any device or anything array-like, and goes to the network's device a chunk at a time.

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
        patterns = self._check_data(data)
        targets = self.naming.encode(labels, len(patterns), self.labels)

        device = self.templates.device
        chunks = zip(patterns.split(_LEARNING_CHUNK), targets.split(_LEARNING_CHUNK), strict=True)
        winners = (self._learn_chunk(upload(chunk, device), chunk_targets) for chunk, chunk_targets in chunks)
        return concatenate_chunks(winners, len(patterns))

    def fit(self, data: Data, labels: Data | None = None, epochs: int = 100) -> Self:
        """Repeat `learn` until a pass changes no template, at most `epochs` times, and return the network."""
        patterns = self._check_data(data)
        for _ in range(epochs):
            previous_templates = self.templates
            self.learn(patterns, labels)
            if torch.equal(previous_templates, self.templates):
                break
        return self

    def extra_repr(self) -> str:
        return f"features={self.features}, vigilance={self.vigilance}, alpha={self.alpha}, categories={self.categories}"

    def _choice_denominators(self) -> Tensor:
        """Return alpha + |w| for each template w: `[categories]`."""
        return _count_ones(self.templates).float() + self.alpha

    def _min_overlaps(self, vigilance: float | None = None) -> Tensor:
        """Return the smallest |x ∧ w| that passes the vigilance test, for each value of |x|: `[features + 1]`."""
        vigilance = _check_vigilance(self.vigilance if vigilance is None else vigilance)
        sizes = torch.arange(self.features + 1, dtype=torch.float64)
        # The tolerance lets 7 of 100 bits pass at 0.07, although 0.07 × 100 rounds to just over 7.
        min_overlaps = (sizes * vigilance - 1e-9).ceil().clamp(min=1)
        return upload(min_overlaps.float(), self.templates.device)

    def _choose(self, patterns: Tensor, templates: Tensor, denominators: Tensor, min_overlaps: Tensor) -> Tensor:
        """Return the category `[N]` with the highest choice value among those that pass the vigilance test, or -1."""
        if not self.categories:
            return torch.full_like(patterns[:, 0], NO_CATEGORY, dtype=torch.long)

        overlaps = count_overlaps(patterns, templates)
        # This is 1 where the test passes and 0 elsewhere, and several times faster than a bool mask.
        passes = (overlaps - (min_overlaps[_count_ones(patterns), None] - 1)).clamp_(0, 1)
        choices = passes.mul_(overlaps).div_(denominators)

        winners = top_indices(choices)
        return winners.where(choices.gather(1, winners) > 0, NO_CATEGORY)[:, 0]

    def _learn_chunk(self, patterns: Tensor, targets: Tensor) -> Tensor:
        """Learn `patterns` `[N, features]` with the label numbers `targets` `[N]`, and return their categories `[N]`.

        The overlaps are counted on the device. The part that depends on the order runs on the host, so each chunk
        waits for the device once.
        """
        overlaps = count_overlaps(patterns, self.templates)
        min_overlaps = self._min_overlaps()[_count_ones(patterns)]
        state = (patterns, overlaps, min_overlaps, self.templates, self._choice_denominators(), self.labels)

        learner = _SequentialLearner(*(tensor.cpu().numpy() for tensor in state), alpha=self.alpha)
        winners = list(map(learner.present, range(len(patterns)), targets.tolist()))

        self.templates = torch.tensor(learner.templates[: learner.categories], device=patterns.device)
        self.labels = torch.tensor(learner.labels[: learner.categories], device=patterns.device)
        return torch.tensor(winners, dtype=torch.long, device=patterns.device)

    def _check_data(self, data: Data) -> Tensor:
        """Return `data` as bool `[N, features]`, or raise an error if it has another shape or is not binary."""
        patterns = _as_tensor(data, "data")
        if patterns.ndim != 2 or patterns.shape[1] != self.features:
            raise CharrecError(f"the network takes data of shape [N, {self.features}], not {list(patterns.shape)}")

        bits = _as_bits(patterns)
        if patterns.dtype != torch.bool and not torch.equal(bits.to(patterns.dtype), patterns):
            row = int((bits != patterns).any(1).nonzero()[0])
            raise CharrecError(f"ART1 takes binary data, but row {row} holds a value other than 0 and 1")
        return bits


class _SequentialLearner:
    """A `_SequentialLearner` runs ART1's learning over one chunk of patterns, a pattern at a time.

    The overlaps `[N, categories]` come ready-made, and only those of a changed template are counted again.
    """

    def __init__(
        self,
        patterns: NDArray[np.bool_],
        overlaps: NDArray[np.float32],
        min_overlaps: NDArray[np.float32],
        templates: NDArray[np.bool_],
        denominators: NDArray[np.float32],
        labels: NDArray[np.int64],
        *,
        alpha: float,
    ) -> None:
        self.patterns = patterns
        self.float_patterns = patterns.astype(np.float32)
        self.min_overlaps = min_overlaps  # [N]: what each pattern needs to pass the vigilance test
        self.alpha = np.float32(alpha)
        self.categories = len(templates)

        # Each pattern may open a category, so there is room for that many more.
        count = len(patterns)
        self.overlaps = np.concatenate([overlaps, np.full((count, count), np.inf, np.float32)], 1)
        self.templates = np.concatenate([templates, patterns])
        self.denominators = np.pad(denominators, (0, count))
        self.labels = np.pad(labels, (0, count), constant_values=NO_LABEL)

    def present(self, row: int, label: int) -> int:
        """Learn the pattern in `row`, and return its category."""
        winner = self._find_resonance(self.overlaps[row, : self.categories], self.min_overlaps[row], label)
        if winner == NO_CATEGORY:
            if not self.patterns[row].any():
                return NO_CATEGORY
            winner = self.categories
            self.categories += 1
            self._set_template(winner, self.patterns[row], row)
        elif self.overlaps[row, winner] < np.count_nonzero(self.templates[winner]):
            self._set_template(winner, self.patterns[row] & self.templates[winner], row)

        if label != NO_LABEL:
            self.labels[winner] = label
        return winner

    def _find_resonance(self, overlaps: NDArray[np.float32], min_overlap: float, label: int) -> int:
        """Return the category that resonates with a pattern, given its `overlaps` `[categories]`, or else -1."""
        candidates = (overlaps >= min_overlap).nonzero()[0]
        while len(candidates):
            best = (overlaps[candidates] / self.denominators[candidates]).argmax() if len(candidates) > 1 else 0
            winner = candidates[best]
            if label == NO_LABEL or self.labels[winner] in (label, NO_LABEL):
                return int(winner)

            # Match tracking raises the vigilance to the winner's match. An equal match stays in the search, or one
            # pattern with two labels would open a category in every pass.
            candidates = candidates[(overlaps[candidates] >= overlaps[winner]) & (candidates != winner)]
        return NO_CATEGORY

    def _set_template(self, category: int, template: NDArray[np.bool_], row: int) -> None:
        """Store the `template` of `category`, and update its overlaps with the patterns after `row`."""
        self.templates[category] = template
        self.denominators[category] = np.float32(np.count_nonzero(template)) + self.alpha

        # A template only loses bits, so one that no later pattern matched needs no new overlaps.
        later_overlaps = self.overlaps[row + 1 :, category]
        if np.count_nonzero(later_overlaps >= self.min_overlaps[row + 1 :]):
            later_overlaps[:] = self.float_patterns[row + 1 :] @ template.astype(np.float32)


def complement_code(bits: Data) -> Tensor:
    """Return `bits` `[N, D]` and then their opposites, as bool `[N, 2D]`, so that an absent feature is evidence too."""
    values = _as_bits(_as_tensor(bits, "bits"))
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


def _count_ones(bits: Tensor) -> Tensor:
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


def _as_tensor(data: Data, name: str) -> Tensor:
    """Convert `data` to a tensor, or raise an error that names the argument `name`."""
    if isinstance(data, Tensor):
        return data.detach()
    try:
        return torch.from_numpy(np.require(data, requirements=["C", "W"]))
    except (TypeError, ValueError) as error:
        raise CharrecError(f"{name} must be an array of numbers ({error})") from error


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
