import pytest
import torch

from charrec.data.splits import load_training_data
from charrec.runs.warm_up import small_subset
from tests.support import EXPERIMENTS, experiment, quick_overrides

METHODS = [name for name in EXPERIMENTS if name.endswith(("_paper", "_tuned"))] + ["chinese_print", "cnn"]


@pytest.mark.parametrize("name", METHODS)
def test_every_method_bears_being_cut_short_and_draws_none_of_the_runs_random_numbers(name, device):
    plan = experiment(name, *quick_overrides(name), f"device={device}")
    samples, state = small_subset(load_training_data(plan.data, 0), 12, classes=3), torch.get_rng_state()
    assert (len(samples), len(set(samples.labels))) == (12 if name != "bws_paper" else 9, 3)

    plan._run_briefly(samples, device)
    assert torch.equal(torch.get_rng_state(), state)
