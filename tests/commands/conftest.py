import pytest

from tests.support import experiment


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """The folder of a run that has learned four Hanzi."""
    folder = tmp_path_factory.mktemp("run")
    quick = ("model.epochs=2", "model.steps_per_epoch=200", "noise.levels=[]", "device=cpu")
    experiment("bws_paper", "data.characters=啊阿山十", *quick).run(folder)
    return str(folder)
