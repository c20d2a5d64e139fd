import pytest


@pytest.fixture(autouse=True)
def _brief_calibration(monkeypatch):
    """It is most of a tiny run's cost, and no report depends on its quality."""
    monkeypatch.setattr("charrec.training.calibration._SAMPLES", 32)
