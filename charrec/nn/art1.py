"""Carpenter and Grossberg's ART1 with fast learning, and ARTMAP's match tracking for labels."""

import math
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor, nn
from torch.nn.functional import pad

from charrec.errors import CharrecError
from charrec.nn.chunks import by_chunks, gather
from charrec.nn.growth import allow_growth
from charrec.nn.hardware import has_fast_bytes, rows_per_chunk
from charrec.nn.naming import NO_LABEL, Label, Naming
from charrec.nn.search import highest, products
from charrec.nn.transfers import upload

Data = Tensor | ArrayLike

NO_CATEGORY = -1
# Patterns scored by one matrix product. Each change to a template costs a pass over the rest of them.
_LEARNING_CHUNK = 256
_PLACE = 2**12  # float32 holds two whole numbers below this exactly
_FEWEST_PAIRED = 64  # patterns: for fewer, parting the counts again costs more than pairing saves


def complement_code(bits: Data) -> Tensor:
    """`[N, D]` to bool `[N, 2D]`: each bit and its opposite, so that an absent feature is evidence too."""
    present = _as_bits(_as_tensor(bits, "bits"))
    if present.ndim < 2:
        raise CharrecError(f"bits must have shape [N, D], not {list(present.shape)}")
    return torch.cat([present, ~present], 1)


def overlaps(patterns: Tensor, templates: Tensor) -> Tensor:
    """|x ∧ w| as float32 `[N, C]`, for bool patterns `[N, D]` and templates `[C, D]`, which may be `_as_factors`."""
    factors = _as_factors(templates)
    if factors.dtype == torch.int8:
        return torch._int_mm(patterns.contiguous().view(torch.int8), factors.T).float()

    values = _as_floats(patterns)
    is_on_host = values.device.type == "cpu" and not torch.compiler.is_compiling()  # a GPU may round its factors
    if is_on_host and values.shape[1] < _PLACE and len(values) >= _FEWEST_PAIRED:
        return _paired_products(values, factors)
    return products(values, factors)


def _paired_products(values: Tensor, factors: Tensor) -> Tensor:
    """`values @ factors.T` for zeros and ones, in half the multiplications: a float has room for two rows' counts."""
    half = len(values) // 2
    paired = values[half:].clone()
    paired[:half].add_(values[:half], alpha=_PLACE)
    with torch.autocast("cpu", enabled=False):
        sums = products(paired, factors)

    counts = sums.new_empty(len(values), len(factors))
    torch.mul(sums[:half], 1 / _PLACE, out=counts[:half]).floor_()
    sums[:half].sub_(counts[:half], alpha=_PLACE)
    counts[half:] = sums
    return counts


def _as_factors(templates: Tensor) -> Tensor:
    """In the type of number that this device multiplies soonest."""
    if templates.dtype != torch.bool:
        return templates
    if has_fast_bytes(templates.device) and templates.shape[0] > 1 and templates.shape[1] > 1:
        return templates.contiguous().view(torch.int8)
    return _as_floats(templates)


def _as_bits(values: Tensor) -> Tensor:
    """Bools whose bytes are 0 and 1. An array of Pillow's has 255 for true."""
    is_suspect = values.dtype == torch.bool and not torch.compiler.is_compiling()
    return (values.view(torch.uint8) if is_suspect else values).bool()


def _as_floats(bits: Tensor) -> Tensor:
    """On a CPU, bytes are converted with vector instructions, and bools are not."""
    return bits.float() if torch.compiler.is_compiling() else bits.view(torch.uint8).float()


class ART1(nn.Module):
    """Sorts binary patterns `[N, features]` into categories, and opens a new one for a pattern that fits none.

    A pattern x goes to the category with the highest choice value |x ∧ w| / (alpha + |w|) among those whose match
    |x ∧ w| / |x| reaches `vigilance`; the oldest wins a tie. Learning then makes that template w = x ∧ w.
    A pattern must share a bit with its category, so one of all zeros has none.

    `templates` is bool `[categories, features]` and `labels` is `[categories]`, -1 where none was learned.
    In the `state_dict` the templates are packed, eight bits to a byte.
    Data is a tensor on any device or anything array-like, and goes to the network's device a chunk at a time.

    `no_label` marks a pattern without a label, and is the answer for no match. Set it to None to use -1 as a label.
    Then, as for text, `labels` holds places in `classes`.
    """

    def __init__(
        self, features: int, vigilance: float = 0.8, *, alpha: float = 1.0, no_label: Label | None = NO_LABEL
    ) -> None:
        super().__init__()
        if features < 1:
            raise CharrecError(f"features must be 1 or more, not {features}")
        if not 0 < alpha < math.inf:
            raise CharrecError(f"alpha must be a number above 0, not {alpha}")
        self.features, self.vigilance, self.alpha = features, _checked_vigilance(vigilance), alpha
        self.templates: Tensor = nn.Buffer(torch.zeros(0, features, dtype=torch.bool))
        self.labels: Tensor = nn.Buffer(torch.zeros(0, dtype=torch.long))
        self.naming = Naming(no_label)
        self.register_state_dict_post_hook(_pack_templates)
        self.register_load_state_dict_pre_hook(_unpack_templates)
        allow_growth(self, "templates", "labels")

    @property
    def categories(self) -> int:
        return self.templates.shape[0]

    @property
    def classes(self) -> list[Label]:
        """The labels that have been met, unless they are stored as they are."""
        return list(self.naming.numbers)

    def forward(self, patterns: Tensor, vigilance: float | None = None) -> Tensor:
        """Each pattern's category `[N]`, or -1: `predict` in one piece, and without the checks that wait."""
        return self._choose(_as_bits(patterns), self.templates, self._denominators(), self._least_overlaps(vigilance))

    def predict(self, data: Data, vigilance: float | None = None) -> Tensor:
        """Each pattern's category `[N]`, or -1 for a novel pattern. `vigilance=0` forces a choice."""
        device, denominators, least = self.templates.device, self._denominators(), self._least_overlaps(vigilance)
        factors, size = _as_factors(self.templates), 2 * rows_per_chunk(max(self.categories, self.features), device)

        def choose(chunk: Tensor) -> Tensor:
            return self._choose(upload(chunk, device), factors, denominators, least)

        return by_chunks(choose, self._checked(data), size)

    def classify(self, data: Data, vigilance: float | None = None) -> Any:
        """The label of each pattern's category: a tensor `[N]` with -1 for none, or a list if there are `classes`."""
        return self.naming.decode(pad(self.labels, (0, 1), value=NO_LABEL)[self.predict(data, vigilance)])

    def choice(self, patterns: Tensor) -> Tensor:
        """Every category's choice value: `[N, categories]`."""
        return overlaps(_as_bits(patterns), self.templates).div_(self._denominators())

    def learn(self, data: Data, labels: Data | None = None) -> Tensor:
        """Present each pattern once, in order, on top of what is known. Returns the categories `[N]` they joined.

        With `labels` `[N]` (whole numbers or text), a category takes the first label it meets. When the
        winner has another label, the search goes on among the categories that match at least as well.
        """
        patterns = self._checked(data)
        wanted = self.naming.encode(labels, len(patterns), self.labels)
        chunks = zip(patterns.split(_LEARNING_CHUNK), wanted.split(_LEARNING_CHUNK), strict=True)
        return gather(
            (self._learn_chunk(upload(chunk, self.templates.device), part) for chunk, part in chunks), len(patterns)
        )

    def fit(self, data: Data, labels: Data | None = None, epochs: int = 100) -> Self:
        """`learn` until a pass changes no template, or `epochs` times."""
        patterns = self._checked(data)
        for _ in range(epochs):
            before = self.templates
            self.learn(patterns, labels)
            if torch.equal(before, self.templates):
                break
        return self

    def extra_repr(self) -> str:
        return f"features={self.features}, vigilance={self.vigilance}, alpha={self.alpha}, categories={self.categories}"

    def _denominators(self) -> Tensor:
        return _count(self.templates).float() + self.alpha

    def _least_overlaps(self, vigilance: float | None = None) -> Tensor:
        """`[features + 1]`: the overlap that passes the vigilance test, for each size of pattern."""
        share = _checked_vigilance(self.vigilance if vigilance is None else vigilance)
        # In whole numbers, so that 7 of 100 bits passes at 0.07 although 0.07 × 100 rounds to just over 7.
        least = (torch.arange(self.features + 1, dtype=torch.float64) * share - 1e-9).ceil().clamp(min=1)
        return upload(least.float(), self.templates.device)

    def _choose(self, patterns: Tensor, templates: Tensor, denominators: Tensor, least: Tensor) -> Tensor:
        if not self.categories:
            return torch.full_like(patterns[:, 0], NO_CATEGORY, dtype=torch.long)
        shared = overlaps(patterns, templates)
        passed = (shared - (least[_count(patterns), None] - 1)).clamp_(0, 1)  # several times faster than a mask
        choices = passed.mul_(shared).div_(denominators)
        winners = highest(choices)
        return winners.where(choices.gather(1, winners) > 0, NO_CATEGORY)[:, 0]

    def _learn_chunk(self, patterns: Tensor, wanted: Tensor) -> Tensor:
        """Score on the device, then settle the order-dependent part on the host: the one wait of each chunk."""
        shared, least = overlaps(patterns, self.templates), self._least_overlaps()[_count(patterns)]
        state = (patterns, shared, least, self.templates, self._denominators(), self.labels)
        search = _Search(*(tensor.cpu().numpy() for tensor in state), alpha=self.alpha)
        winners = list(map(search.present, range(len(patterns)), wanted.tolist()))
        self.templates = torch.tensor(search.templates[: search.count], device=patterns.device)
        self.labels = torch.tensor(search.labels[: search.count], device=patterns.device)
        return torch.tensor(winners, dtype=torch.long, device=patterns.device)

    def _checked(self, data: Data) -> Tensor:
        patterns = _as_tensor(data, "data")
        if patterns.ndim != 2 or patterns.shape[1] != self.features:
            raise CharrecError(f"the network takes data of shape [N, {self.features}], not {list(patterns.shape)}")
        bits = _as_bits(patterns)
        if patterns.dtype != torch.bool and not torch.equal(bits.to(patterns.dtype), patterns):
            row = int((bits != patterns).any(1).nonzero()[0])
            raise CharrecError(f"ART1 takes binary data, but row {row} holds a value other than 0 and 1")
        return bits


class _Search:
    """The sequential algorithm over one chunk. Overlaps come ready-made; only a changed template's are redone."""

    def __init__(
        self,
        patterns: NDArray[np.bool_],
        shared: NDArray[np.float32],
        least: NDArray[np.float32],
        templates: NDArray[np.bool_],
        denominators: NDArray[np.float32],
        labels: NDArray[np.int64],
        *,
        alpha: float,
    ) -> None:
        room = (0, len(patterns))  # each pattern may open a category
        self.patterns, self.values, self.alpha = patterns, patterns.astype(np.float32), np.float32(alpha)
        self.count, self.least = len(templates), least  # the overlap that each pattern needs
        self.shared = np.concatenate([shared, np.full((len(patterns), len(patterns)), np.inf, np.float32)], 1)
        self.templates = np.concatenate([templates, patterns])
        self.denominators, self.labels = np.pad(denominators, room), np.pad(labels, room, constant_values=NO_LABEL)

    def present(self, row: int, label: int) -> int:
        """Learn pattern `row`. Returns its category."""
        winner = self._resonating(self.shared[row, : self.count], self.least[row], label)
        if winner == NO_CATEGORY:
            if not self.patterns[row].any():
                return NO_CATEGORY
            winner, self.count = self.count, self.count + 1
            self._store(winner, self.patterns[row], row)
        elif self.shared[row, winner] < np.count_nonzero(self.templates[winner]):
            self._store(winner, self.patterns[row] & self.templates[winner], row)
        if label != NO_LABEL:
            self.labels[winner] = label
        return winner

    def _resonating(self, shared: NDArray[np.float32], least: float, label: int) -> int:
        candidates = (shared >= least).nonzero()[0]
        while len(candidates):
            best = (shared[candidates] / self.denominators[candidates]).argmax() if len(candidates) > 1 else 0
            winner = candidates[best]
            if label == NO_LABEL or self.labels[winner] in (label, NO_LABEL):
                return int(winner)
            # An equal match stays in the search, or one pattern with two labels would open a category every pass.
            candidates = candidates[(shared[candidates] >= shared[winner]) & (candidates != winner)]
        return NO_CATEGORY

    def _store(self, category: int, template: NDArray[np.bool_], row: int) -> None:
        self.templates[category] = template
        self.denominators[category] = np.float32(np.count_nonzero(template)) + self.alpha

        # A template only loses bits, so one that no later pattern matched needs no new overlaps.
        later = self.shared[row + 1 :, category]
        if np.count_nonzero(later >= self.least[row + 1 :]):
            later[:] = self.values[row + 1 :] @ template.astype(np.float32)


def _pack_templates(net: ART1, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    octets = pad(net.templates.byte(), (0, -net.features % 8)).unflatten(1, (-1, 8))
    state[prefix + "templates"] = (octets * _place_values(octets.device)).sum(2, dtype=torch.uint8)


def _unpack_templates(net: ART1, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Anything but packed templates of the right width is left for `load_state_dict` to judge."""
    packed = state.get(prefix + "templates")
    if packed is not None and packed.dtype == torch.uint8 and packed.shape[1:] == (math.ceil(net.features / 8),):
        bits = (packed[:, :, None] & _place_values(packed.device)).bool()
        state[prefix + "templates"] = bits.flatten(1)[:, : net.features]


def _place_values(device: torch.device) -> Tensor:
    return 2 ** torch.arange(8, dtype=torch.uint8, device=device)


def _count(bits: Tensor) -> Tensor:
    """The ones `[N]` in each row of bool `[N, D]`."""
    return _as_floats(bits).sum(1).long()  # summing whole numbers is slower


def _checked_vigilance(vigilance: float) -> float:
    if not 0 <= vigilance <= 1:
        raise CharrecError(f"vigilance must be from 0 to 1, not {vigilance}")
    return vigilance


def _as_tensor(data: Data, name: str) -> Tensor:
    try:
        return (
            data.detach() if isinstance(data, Tensor) else torch.from_numpy(np.require(data, requirements=["C", "W"]))
        )
    except (TypeError, ValueError) as error:
        raise CharrecError(f"{name} must be an array of numbers ({error})") from error
