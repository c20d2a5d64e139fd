import math
import os
import sys

import pytest
import torch
from torch import distributed, multiprocessing

from charrec.core.component import Signal
from charrec.core.stage import FeatureTable
from charrec.errors import CharrecError
from charrec.models.backprop import BackPropagation
from charrec.runs.checkpoint import CheckpointFile
from tests.models.networks import blocks, small_cnn, small_ga_bp, train


def start_stage(model, count, device):
    model.build(Signal((4,)), 3)
    stage = BackPropagation(model.to(device))
    return stage, stage.start(FeatureTable(torch.randn(count, 4), torch.arange(count) % 3, 3, device, 256))


@torch.no_grad()
def test_steps_equal_the_delta_rule_with_momentum(device):
    model = small_ga_bp(loss="squared", optimizer="sgd", schedule="constant", rate=0.3, mixed_precision=False)
    stage, data = start_stage(model, 5, device)
    features, targets = data.batch(torch.arange(5))
    weights = [each.clone() for each in model.parameters()]
    velocities = [0 * each for each in weights]
    for _ in range(3):
        stage.step(features, targets)
        velocities = [0.9 * each for each in velocities]
        for x, one_hot in zip(features, torch.eye(3, device=device)[targets], strict=True):
            hidden = torch.tanh(weights[0] @ x + weights[1])
            output = torch.sigmoid(weights[2] @ hidden + weights[3] - math.log(2))
            output_deltas = 2 * (output - one_hot) * output * (1 - output)
            hidden_deltas = (output_deltas @ weights[2]) * (1 - hidden**2)
            for velocity, gradient in zip(
                velocities,
                [hidden_deltas.outer(x), hidden_deltas, output_deltas.outer(hidden), output_deltas],
                strict=True,
            ):
                velocity += gradient / 5
        weights = [weight - 0.3 * velocity for weight, velocity in zip(weights, velocities, strict=True)]
    torch.testing.assert_close(list(model.parameters()), weights)


@pytest.mark.parametrize(
    ("count", "budget", "epochs", "rows"),
    [
        (20, {}, 3, 20),
        (21, {}, 3, 25),
        (2, {}, 3, 2),
        (20, {"min_steps": 29}, 3, 50),
        (20, {"max_steps": 7}, 3, 10),
        (20, {"max_steps": 2}, 2, 5),
        (20, {"max_steps": "auto"}, 3, 20),
        (1000, {"max_steps": "auto", "epochs": 20}, 20, 575),
        (5000, {"max_steps": "auto", "epochs": 12}, 12, 2500),
    ],
)
def test_epochs_are_whole_batches_within_the_budget(device, count, budget, epochs, rows):
    stage, _ = start_stage(small_ga_bp(**budget), count, device)
    visits = stage.order(count).bincount(minlength=count)
    assert (stage.epochs, visits.sum()) == (epochs, rows)
    assert visits.max() - visits.min() <= 1


def test_the_triangle_rises_then_falls_to_zero(device):
    stage, data = start_stage(small_ga_bp(rate=1.0, epochs=100), 5, device)
    rates = []
    for _ in range(100):
        stage.step(*data.batch(torch.arange(5)))
        rates.append(stage.optimizer.param_groups[0]["lr"])
    assert [rates[step] for step in (0, 9, 10, 99)] == pytest.approx([0.05, 0.95, 89.5 / 90, 0.5 / 90])


def test_stops_at_the_goal(device):
    _, history = train(small_ga_bp(epochs=50, rate=0.03, goal=0.3), device, validation=blocks(seed=1))
    assert history[-1]["error"] < 0.3 <= history[-2]["error"]
    assert history[-1]["validation_accuracy"] == 1


def test_refuses_a_budget_that_nothing_fits():
    with pytest.raises(CharrecError, match="max_steps must be at least min_steps"):
        small_cnn(min_steps=5, max_steps=4)


class InterruptingCheckpoints(CheckpointFile):
    """Interrupt the run once `rows` epochs are saved."""

    def write(self, checkpoint):
        super().write(checkpoint)
        if len(checkpoint.history) == self.rows:
            raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("make", "rows"), [(small_ga_bp, 1), (small_ga_bp, 2), (small_ga_bp, 4), (small_ga_bp, 5), (small_cnn, 2)]
)
def test_a_killed_run_resumes_to_the_same_model(tmp_path, make, rows):
    checkpoints = InterruptingCheckpoints(tmp_path / "checkpoint.pt", "run", 0)
    checkpoints.rows = rows
    with pytest.raises(KeyboardInterrupt):
        train(make(), checkpoints=checkpoints)
    resumed, _ = train(make(), checkpoints=checkpoints)
    torch.testing.assert_close(resumed.state_dict(), train(make())[0].state_dict(), rtol=0, atol=0)


def train_models():
    """Train four models, and return each one's state and last loss.

    Batches of five split unevenly over two ranks, and batches of one leave a rank with nothing.
    """
    models = {
        "uneven": small_ga_bp(mixed_precision=False, optimizer="sgd", rate=0.1),
        "empty": small_ga_bp(mixed_precision=False, batch_size=1, population=2),
        "cnn": small_cnn(batch_size=3),
        "cnn_empty": small_cnn(batch_size=1, epochs=1),
    }
    runs = {name: train(model, samples=blocks(9)) for name, model in models.items()}
    return {name: (trained.state_dict(), history[-1]["error"]) for name, (trained, history) in runs.items()}


def run_rank(rank, folder):
    os.environ["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    torch.set_num_threads(1)
    distributed.init_process_group("gloo", (folder / "store").as_uri(), rank=rank, world_size=2)
    torch.save(train_models(), folder / f"{rank}.pt")
    distributed.destroy_process_group()


def test_two_ranks_agree_with_each_other_and_with_one_process(tmp_path):
    multiprocessing.spawn(run_rank, (tmp_path,), nprocs=2)
    first, second, alone = torch.load(tmp_path / "0.pt"), torch.load(tmp_path / "1.pt"), train_models()
    torch.testing.assert_close(first, second, rtol=0, atol=0)
    for name in ("uneven", "empty"):
        torch.testing.assert_close(first[name], alone[name], rtol=1e-4, atol=1e-5)


@pytest.fixture
def compile_by(monkeypatch):
    """Return a function that has `torch.compile` use another backend than its own, which takes half a minute."""
    compile_model = torch.compile

    def use(backend):
        monkeypatch.setattr(
            torch, "compile", lambda model, options, **rest: compile_model(model, backend=backend, **rest)
        )

    yield use
    torch.compiler.reset()


@pytest.mark.parametrize("make", [small_ga_bp, small_cnn])
def test_a_compiled_network_is_one_graph_and_learns_the_same(compile_by, make):
    graphs = []

    def record(graph, inputs):
        graphs.append(graph)
        return graph

    compile_by(record)
    compiled, _ = train(make(mixed_precision=False), validation=blocks(7, seed=1), compile=True)
    plain, _ = train(make(mixed_precision=False), validation=blocks(7, seed=1))
    assert len(graphs) == 1
    torch.testing.assert_close(compiled.state_dict(), plain.state_dict())


def test_a_compiled_run_resumes_without_compiling(compile_by, tmp_path):
    compile_by("eager")
    checkpoints = InterruptingCheckpoints(tmp_path / "checkpoint.pt", "run", 0)
    checkpoints.rows = 2
    with pytest.raises(KeyboardInterrupt):
        train(small_cnn(mixed_precision=False), checkpoints=checkpoints, compile=True)

    resumed, _ = train(small_cnn(mixed_precision=False), checkpoints=checkpoints)
    torch.testing.assert_close(resumed.state_dict(), train(small_cnn(mixed_precision=False))[0].state_dict())


def test_a_failing_compiler_is_named_with_the_way_out(compile_by):
    def fail(graph, inputs):
        raise OSError("no working C++ compiler")

    compile_by(fail)
    with pytest.raises(CharrecError, match=r"trainer.compile failed: .*no working C\+\+ .*trainer.compile=false"):
        train(small_ga_bp(), compile=True)
