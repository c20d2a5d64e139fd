"""These tests check what every experiment that makes a recogniser must do."""

import json
import re
from dataclasses import replace

import pytest
import torch

import charrec
from charrec.commands.hydra.config import CONF
from charrec.errors import UnsuitableError
from charrec.runs.checkpoint import FORMAT_VERSION, CheckpointFile
from tests.support import EXPERIMENTS, experiment, glyph, quick_overrides


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_classifier_learns_and_the_run_says_that_its_data_is_synthetic(name, trained):
    _, folder = trained(name)
    metrics = json.loads((folder / "metrics.json").read_text("utf-8"))
    assert metrics["accuracy"] >= (0.4 if name == "csim_paper" else 0.7)  # guessing gives 0.25
    assert metrics["synthetic"]
    assert not (folder / "checkpoint.pt").exists()


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_saved_model_predicts_the_same_on_the_host(name, trained):
    run, folder = trained(name)
    images = [glyph(text) for text in "HOXZ "]
    saved, original = charrec.load(folder).predict(images), run.recognizer.predict(images)
    assert [each.text for each in saved] == [each.text for each in original]
    assert [each.confidence for each in saved] == pytest.approx([each.confidence for each in original], abs=1e-3)
    assert saved[-1] == charrec.Prediction(None, 0.0, [])


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_run_stopped_again_and_again_ends_with_the_same_model(name, trained, tmp_path, monkeypatch, device):
    if device.type != "cpu":
        pytest.skip("only the CPU sums in a fixed order")
    write = CheckpointFile.write

    def write_and_stop(self, checkpoint):
        write(self, checkpoint)
        if checkpoint.epochs_done == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(CheckpointFile, "write", write_and_stop)
    plan, stops = experiment(name, *quick_overrides(name), "device=cpu", "trainer.checkpoint_seconds=0"), 0
    while not (tmp_path / "metrics.json").exists():
        try:
            history = plan.run(tmp_path).metrics["history"]
        except KeyboardInterrupt:
            stops += 1
    unbroken, folder = trained(name)
    assert stops == sum(row["epoch"] == 1 for row in history) > 0
    assert len(history) == len(unbroken.metrics["history"])
    assert (tmp_path / "model.safetensors").read_bytes() == (folder / "model.safetensors").read_bytes()


@pytest.mark.parametrize("name", ["chinese_text", "korean_text", "latin_text"])
def test_a_text_run_that_began_under_format_2_goes_on_with_the_preset_of_that_time(name):
    plan = experiment(name)._as_in_format(2)
    assert ("digits+latin+punctuation" in plan.data.characters, plan.lines.steps) == (True, 0)


def test_a_run_that_began_under_format_2_keeps_the_settings_of_that_time_unless_they_were_typed():
    printed, written = (experiment(name)._as_in_format(2) for name in ("chinese_print", "ga_bp_tuned"))
    assert (printed.distortion.max_samples, printed.distortion.scale) == (200_000, 1)
    assert (written.model["rate"], written.model["weight_decay"]) == (0.015, 0.1)

    typed = experiment("ga_bp_tuned", "model.rate=0.008")._as_in_format(2, ["model.rate=0.008"])
    assert (typed.model["rate"], typed.model["weight_decay"]) == (0.008, 0.1)


def test_a_retuned_preset_is_put_back_whichever_experiment_chose_it_and_no_other_is():
    renamed = experiment("chinese_print", "name=mine", "model=ga_bp_tuned")._as_in_format(2)
    assert (renamed.distortion.max_samples, renamed.distortion.scale) == (200_000, 1)
    assert (renamed.model["rate"], renamed.model["weight_decay"]) == (0.015, 0.1)

    assert experiment("cnn", "model.weight_decay=0.3")._as_in_format(2).model["rate"] == 0.008
    assert experiment("ga_bp_paper")._as_in_format(2, ["model.rate=1"]).model == experiment("ga_bp_paper").model


@pytest.mark.parametrize(
    ("features", "scale"),
    [("features=gradients", 0.75), ("features.normalize.size=56", 1), ("features.normalize=null", 1)],
)
def test_copies_are_made_small_only_for_features_that_shrink_every_glyph(features, scale):
    quick = ["data.characters=HO", "distortion.copies=2", "fit.samples=0"]
    assert experiment("chinese_print", features, *quick).train().notes["distortion"]["scale"] == scale


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_settings_survive_being_taken_apart_for_a_migration(name):
    assert experiment(name)._as_in_format(FORMAT_VERSION) == experiment(name)


@pytest.mark.parametrize(("preset", "samples"), [("photo", 100_000), ("print", 200_000), ("text", 250_000)])
def test_a_distortion_chosen_for_the_default_keeps_its_own_number_and_size_of_copies(preset, samples):
    plan = experiment("chinese_print", f"distortion={preset}")
    for each in (plan, plan._as_in_format(2, [f"distortion={preset}"])):
        assert (each.distortion.max_samples, each.distortion.scale) == (samples, 1)


def options(group):
    return sorted(
        path.stem for path in (CONF / group).glob("*.yaml") if group != "model" or "name:" in path.read_text()
    )


CNN_REFUSAL = "the cnn model needs a glyph or planes of at least 8×8, but is given {}; it cannot follow whitening"
VECTOR_REFUSALS = {
    "bws": "model.blocks=rows needs a glyph or planes, not {}; use equal blocks",
    "cnn": CNN_REFUSAL,
    "syllable_cnn": CNN_REFUSAL,
}


@pytest.mark.parametrize("model", options("model"))
def test_every_feature_set_fits_unless_it_gives_a_vector_to_a_model_that_needs_a_picture(model):
    for features in options("features"):
        reference = experiment("nearest", f"features={features}")
        signal = reference.build(list("ABC")).signals[-1]
        plan = replace(experiment("nearest", f"model={model}"), features=reference.features)

        if model in VECTOR_REFUSALS and len(signal.shape) == 1:
            with pytest.raises(UnsuitableError, match=re.escape(VECTOR_REFUSALS[model].format(signal))):
                plan.build(list("ABC"))
        else:
            recognizer = plan.build(list("ABC"))
            assert len(recognizer.features(torch.rand(2, 64, 64))[0].flatten()) == recognizer.signals[-1].size


def test_training_leaves_the_global_generator_alone_and_the_seed_matters(trained, tmp_path):
    state = torch.get_rng_state()
    other = experiment("chinese_print", *quick_overrides("chinese_print"), "seed=1", "device=cpu").run(tmp_path)
    assert torch.equal(torch.get_rng_state(), state)
    assert not torch.equal(other.recognizer.model.codes, trained("chinese_print")[0].recognizer.model.codes.cpu())
