import multiprocessing
import time
from random import Random

import numpy as np
import pytest
import torch

from charrec.core.torch_threads import using_threads
from charrec.models.line_recognizer import LineRecognizer
from charrec.ocr.synthetic.fields import FieldGenerator
from charrec.ocr.synthetic.pages import PageGenerator
from charrec.ocr.training.detector import GeneratedPages
from charrec.ocr.training.generated_data import GeneratedSet, GeneratedSetStage
from charrec.ocr.training.line_generators import general_line_generator, mix_sources
from charrec.ocr.training.line_recognizer import GeneratedRows
from charrec.training.loop import Trainer

CPU = torch.device("cpu")


def rows():
    lines = general_line_generator(with_extra=False)
    source = mix_sources({lines.line: 1, FieldGenerator(lines, []).line: 1})
    return GeneratedRows(source, LineRecognizer(alphabet=list("abc123")), CPU, 256)


def pages():
    return GeneratedPages(PageGenerator(general_line_generator(with_extra=False), []), CPU, 4)


@pytest.mark.parametrize(("make_set", "count"), [(rows, 40), (pages, 3)])
def test_other_processes_generate_the_samples_that_this_one_would(make_set, count):
    data = make_set()
    expected = [data.generate(seed) for seed in range(count)]  # which also fills the caches that cannot be pickled
    seeds = torch.arange(count).flip(0)

    data.start_processes(2)
    data.prefetch(seeds)
    samples = data.prefetched(seeds)
    data.stop_prefetching()

    np.testing.assert_equal(samples[::-1], expected)


def test_the_processes_end_when_prefetching_stops():
    data = GeneratedSet(lambda seed: multiprocessing.current_process().pid, CPU, 4)
    data.start_processes(2)
    data.prefetch(torch.arange(10_000))
    (worker,) = data.prefetched(torch.tensor([0]))
    assert worker in {child.pid for child in multiprocessing.active_children()}

    data.stop_prefetching()

    deadline = time.monotonic() + 30
    while worker in {child.pid for child in multiprocessing.active_children()}:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_thread_generates_the_samples_where_no_process_can_start(monkeypatch, caplog):
    monkeypatch.setattr("sys.frozen", True, raising=False)
    data = GeneratedSet(lambda seed: Random(seed).random(), CPU, 4)

    data.start_processes(2)
    data.prefetch(torch.arange(5))

    assert data.prefetched(torch.tensor([3])) == [Random(3).random()]
    assert "one thread generates all the samples" in caplog.text


def test_an_epoch_uses_each_sample_twice_and_needs_new_ones_at_an_even_pace():
    stage = GeneratedSetStage(LineRecognizer(alphabet=["a"], batch_size=8, epochs=1, min_steps=200))
    stage.start(GeneratedSet(int, CPU, 8))
    seeds = stage.order(0)
    stage.data.stop_prefetching()

    assert seeds.unique(return_counts=True)[1].tolist() == [2] * 800
    assert 400 < len(seeds[:800].unique()) < 500  # a plain shuffle would need 600 in the first half


def test_an_interrupted_stage_ends_its_processes_and_gives_back_the_threads(monkeypatch):
    def interrupt(rows):
        raise KeyboardInterrupt

    network, data = LineRecognizer(alphabet=["a"], epochs=1), GeneratedSet(int, CPU, 4)
    monkeypatch.setattr(data, "batch", interrupt)

    with using_threads(3):
        data.start_processes(1)
        assert torch.get_num_threads() == 1
        with pytest.raises(KeyboardInterrupt):
            Trainer(network).run_stage(GeneratedSetStage(network), data)
        assert torch.get_num_threads() == 3
