"""This module compares a sweep's best row with each other row on the same test samples, by a paired test."""

import csv
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist, mean
from typing import NamedTuple

import numpy as np

from charrec.errors import abridge
from charrec.report.formatting import escape_controls, format_count
from charrec.report.sweep.jobs import Outcome
from charrec.report.sweep.summary import Row
from charrec.runs.run_folder import ANSWERS_FILE, ANSWERS_HEADER

_MAX_EXACT_TOTAL = 20_000  # beyond this sum of differences a convolution is slow, and the normal curve is as good
_MIN_P_VALUE = 1e-300  # a p-value that has underflowed to zero has no z-score
_MAX_LISTED_FILES = 2


class Comparison(NamedTuple):
    """A `Comparison` holds the result of one row's paired test. Its fields name columns of the CSV file."""

    p_value: float | None = None
    p_holm: float | None = None
    is_reference: int = 0  # 1 for the row that the others were compared with


Comparisons = Mapping[Row, Comparison]


@dataclass(frozen=True)
class PairedTests:
    """`PairedTests` holds the comparisons of the rows that could be tested, and sentences that explain them."""

    comparisons: Comparisons
    notes: list[str]


# For each test set, by its checksum and its size: whether each run was right on each sample, as `[runs, samples]`.
_Answers = dict[tuple[str, int], np.ndarray]


def compare_with_best(rows: Sequence[Row]) -> PairedTests:
    """Test the first of `rows` that has answers against each later one. `rows` must be sorted best first."""
    if len(rows) < 2:
        return PairedTests({}, [])

    reader = _AnswersReader()
    answered = ((row, answers) for row in rows if (answers := reader.read_row(row)))
    reference, reference_answers = next(answered, (rows[0], {}))

    p_values = {}
    pairings = []  # for each comparison and each of its test sets, the most runs on either side
    unpaired_rows = 0
    for row, answers in answered:
        pairs = [(correct, answers[key]) for key, correct in reference_answers.items() if key in answers]
        if pairs:
            p_values[row] = paired_p_value(pairs)
            pairings.append([max(map(len, pair)) for pair in pairs])
        else:
            unpaired_rows += 1

    omissions = list(reader.omissions())
    if unpaired_rows:
        omissions.append(f"{format_count(unpaired_rows, 'row')} with other test samples")
    omission_notes = [f"Left out of the paired test: {'; '.join(omissions)}."] if omissions else []
    if not p_values:
        return PairedTests({}, omission_notes)

    # A reference that the test data itself chose might have been any of the rows, so every pair counts.
    count = len(p_values) if reference.is_validated else math.comb(len(p_values) + 1, 2)
    adjusted = holm_correction(list(p_values.values()), count)
    comparisons = {row: Comparison(p, holm) for (row, p), holm in zip(p_values.items(), adjusted, strict=True)}

    explanation = _explain(pairings, count, is_all_pairs=count > len(p_values))
    return PairedTests({reference: Comparison(is_reference=1), **comparisons}, [explanation, *omission_notes])


def paired_p_value(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> float:
    """Return the two-sided p-value that two settings are equally accurate.

    Each pair is of one test set, and says whether each setting's runs were right on each sample: `[runs, samples]`.
    A sample counts once, with its mean over the runs. Test sets may share samples, so their z-scores are averaged,
    not added up: that mean has a variance of at most 1, however much they overlap.
    """
    # Both sides are scaled by the other's number of runs, which keeps the differences of the means whole.
    differences = [first.sum(0) * len(second) - second.sum(0) * len(first) for first, second in pairs]
    p_values = list(map(sign_flip_test, differences))
    if len(pairs) == 1:
        return p_values[0]

    z_scores = [
        math.copysign(NormalDist().inv_cdf(max(p_value, _MIN_P_VALUE) / 2), each.sum())
        for p_value, each in zip(p_values, differences, strict=True)
    ]
    return _two_sided_p_value(mean(z_scores))


def sign_flip_test(differences: np.ndarray) -> float:
    """Return the two-sided p-value of the paired permutation test of the whole numbers `differences` `[samples]`.

    It is the probability that random signs give a sum at least as far from zero. Where all the differences that are
    not zero have one size, as those of two single runs do, this is McNemar's exact test.
    """
    if not differences.sum():
        return 1.0

    differences = differences // np.gcd.reduce(differences)
    counts = Counter(np.abs(differences[differences != 0]).tolist())
    total, lead = int(np.abs(differences).sum()), abs(int(differences.sum()))
    if len(counts) > 1 and total > _MAX_EXACT_TOTAL:
        return _two_sided_p_value(lead / np.linalg.norm(differences))

    # This is the distribution of the sum of the negative differences' sizes, up to the smaller of the observed sums.
    length = (total - lead) // 2 + 1
    probabilities = np.ones(1)
    for size, count in counts.items():
        of_size = np.zeros(size * count + 1)
        of_size[::size] = _fair_coin_probabilities(count)
        probabilities = np.convolve(probabilities, of_size[:length])[:length]
    return min(1.0, 2 * float(probabilities.sum()))


def holm_correction(p_values: Sequence[float], count: int) -> list[float]:
    """Return `p_values` adjusted by Holm's method for `count` comparisons. Those not among them count as p = 1."""
    adjusted = [0.0] * len(p_values)
    largest = 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        largest = max(largest, (count - rank) * p_values[index])
        adjusted[index] = min(1.0, largest)
    return adjusted


def _fair_coin_probabilities(tosses: int) -> np.ndarray:
    """Return the probability `[tosses + 1]` of each number of heads."""
    from scipy.special import gammaln  # slow to import, though far less so than scipy.stats

    log_factorials = gammaln(np.arange(tosses + 1) + 1)
    return np.exp(log_factorials[-1] - log_factorials - log_factorials[::-1] - tosses * math.log(2))


def _two_sided_p_value(z_score: float) -> float:
    return math.erfc(abs(z_score) / math.sqrt(2))


def _explain(pairings: Sequence[Sequence[int]], count: int, is_all_pairs: bool) -> str:
    """Say what was compared. `pairings` has the number of runs on each test set of each comparison."""
    is_averaged = any(runs > 1 for pairing in pairings for runs in pairing)
    test = "a permutation test of each sample's mean over the runs" if is_averaged else "McNemar's exact test"
    if any(len(pairing) > 1 for pairing in pairings):
        test += ", with the seeds' test sets counted as one"

    family = (
        f"all {count:,} pairs, since test accuracy chose ref." if is_all_pairs else format_count(count, "comparison")
    )
    return (
        f"p compares each row's test accuracy with that of the row marked ref., on the same samples ({test}; "
        f"Holm corrects it for {family}), and does not cover the variation between seeds."
    )


class _AnswersReader:
    """An `_AnswersReader` reads the answers of rows' runs, and keeps count of the runs that it has to leave out."""

    def __init__(self) -> None:
        self.missing_count = 0
        self.damaged_files: list[str] = []

    def read_row(self, row: Row) -> _Answers:
        """Return the answers of those of the row's runs that have any."""
        runs: dict[tuple[str, int], list[list[bool]]] = {}
        for outcome in row.outcomes:
            if outcome.test_checksum and (correct := self._read_run(outcome)):
                runs.setdefault((outcome.test_checksum, len(correct)), []).append(correct)
            self.missing_count += not outcome.test_checksum
        return {key: np.array(correct) for key, correct in runs.items()}

    def omissions(self) -> Iterator[str]:
        """Yield a few words on each kind of run that was left out."""
        if self.missing_count:
            yield f"{format_count(self.missing_count, 'run')} with no {ANSWERS_FILE}"
        if self.damaged_files:
            yield f"the damaged {abridge(self.damaged_files, _MAX_LISTED_FILES, ', ')}"

    def _read_run(self, outcome: Outcome) -> list[bool]:
        """Return whether the run was right on each test sample, or nothing if its file is missing or damaged."""
        path = outcome.folder / ANSWERS_FILE
        try:
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                lines = csv.reader(file, strict=True)
                has_header = next(lines, None) == ANSWERS_HEADER
                correct = [{"0": False, "1": True}[flag] for _, _, _, _, flag in lines]
            if has_header and correct and len(correct) == outcome.details.get("samples", len(correct)):
                return correct
        except FileNotFoundError:
            self.missing_count += 1
            return []
        except (OSError, ValueError, KeyError, csv.Error):
            pass

        self.damaged_files.append(escape_controls(str(path)))
        return []
