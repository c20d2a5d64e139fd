"""Awkward inputs for the search kernel, and their results in float64.

`python -m tests.nn.search_cases FILE` saves the kernel's results. It needs TRITON_INTERPRET=1, which Triton reads once.
"""

import sys
from pathlib import Path

import torch


def eager_search(samples, units, repeats=None, with_totals=False):
    """Search by the definition, in float64. A sample with a NaN goes to unit 0."""
    distances = torch.cdist(samples.double(), units.double(), compute_mode="donot_use_mm_for_euclid_dist")
    winners = distances.nan_to_num(torch.inf).argmin(1)
    if not with_totals:
        return winners, None

    rows = torch.nn.functional.pad(samples.double(), (0, 1), value=1)
    if repeats is not None:
        rows = rows * repeats.to(rows)[:, None]
    return winners, rows.new_zeros(len(units), rows.shape[1]).index_add_(0, winners, rows).to(samples)


def make_cases(device="cpu"):
    """Return each case's samples, units and repeats by name."""
    generator = torch.Generator().manual_seed(0)

    def normal(*shape):
        return torch.randn(shape, generator=generator).to(device)

    def counts(length):
        return torch.randint(5, (length,), generator=generator)  # on the host, and not float32

    # These recur within a block of units and across blocks. Whole numbers with a mean of zero keep ties exact,
    # although the interpreter's matrix product adds in a different order for each column.
    whole = normal(25, 7).round()
    recurring = torch.cat([whole, -whole]).repeat(3, 1)

    unsound = normal(70, 5)
    unsound[3, 2] = unsound[69] = torch.nan

    return {
        "no samples": (normal(0, 5), normal(3, 5), counts(0)),
        "one sample": (normal(1, 48), normal(49, 48), None),
        "one unit": (normal(65, 2), normal(1, 2), None),
        "whole blocks": (normal(128, 32), normal(128, 32), None),
        "ragged blocks": (normal(131, 17), normal(67, 17), counts(131)),
        "many features": (normal(9, 2051), normal(5, 2051), counts(9)),
        "many units": (normal(9, 3), normal(4099, 3), None),
        "ties": (normal(100, 7).round(), recurring, counts(100)),
        "only ties": (normal(10, 3), torch.ones(3, device=device).expand(128, 3), None),
        "far from the origin": (normal(70, 20) + 10_000, normal(30, 20) + 10_000, counts(70)),
        "at the units' mean": (normal(20, 8) / 1000, 10 * normal(3, 8), None),  # padding would be nearer than any unit
        "strided": (normal(38, 141)[::2, 1::2].T, normal(19, 90).T[::3], counts(140).float().to(device)[::2]),
        "NaN": (unsound, normal(67, 5), None),
    }


def spread_out(samples, file, dimension):
    """Return `samples` `[3, 3]` with a stride that puts the last offsets beyond 2³¹, in a sparse file."""
    stride = 2**30 + 1
    storage = torch.from_file(str(file), shared=True, size=2 * stride + 3)
    file.unlink()
    return storage.as_strided((3, 3), (stride, 1) if dimension == 0 else (1, stride)).copy_(samples)


def save_interpreted_results(file):
    from charrec.nn.search_kernel import launch_search

    results = {name: launch_search(*case, with_totals=True) for name, case in make_cases().items()}
    results["no totals"] = launch_search(*make_cases()["ragged blocks"])
    for dimension in (0, 1):
        samples = spread_out(torch.eye(3), file.with_name("sparse"), dimension)
        results["large offsets", dimension] = launch_search(samples, torch.eye(3).flip(0), with_totals=True)
    torch.save(results, file)


if __name__ == "__main__":
    save_interpreted_results(Path(sys.argv[1]))
