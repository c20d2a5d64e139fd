import logging

import pytest
import torch

from charrec.training.rejection import HeadInputs, train_discriminator


def cluster(center, device):
    """Return inputs that are far from standardised, and whose best scores tell nothing."""
    return HeadInputs((500 + 20 * (center + torch.randn(300, 6))).to(device), torch.randn(300).to(device))


def test_a_discriminator_tells_new_positives_from_new_negatives_by_their_raw_features(device):
    discriminator = train_discriminator(cluster(2, device), cluster(-2, device), 60, 256)
    assert (discriminator(*cluster(2, device)) > 0).all()
    assert (discriminator(*cluster(-2, device)) < 0).all()


def test_its_training_reports_nothing_and_waits_for_no_other_rank(device, caplog, monkeypatch):
    monkeypatch.setattr("charrec.training.loop.world_size", lambda: 2)
    for collective in ("broadcast_state", "broadcast_object"):
        monkeypatch.setattr(f"charrec.training.loop.{collective}", lambda _: pytest.fail("it used the other ranks"))

    with caplog.at_level(logging.INFO, "charrec"):
        train_discriminator(cluster(2, device), cluster(-2, device), 2, 256)
    assert caplog.text == ""


def test_a_run_times_the_rejection_head_but_keeps_it_out_of_the_history(trained):
    metrics = trained("chinese_print")[0].metrics
    assert "judge" in metrics["stage_seconds"]
    assert "judge" not in {row["stage"] for row in metrics["history"]}
