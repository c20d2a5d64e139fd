import pytest

from charrec import CharrecError
from tests.support import experiment


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.rows=seven", "model.rows must be a whole number from 1 to 64, not 'seven'"),
        ("model.rows=0", "model.rows must be a whole number from 1 to 64, not 0"),
        ("model.rows=true", "model.rows must be a whole number"),
        ("model.matching=best", "model.matching must be one of grid, asymmetric"),
        ("+model.colour=red", "model.colour is not a setting; model has: blocks, "),
        ("model.name=svm", "'svm' is not among the models: "),
        ("features.gradients.blur=nan", "features.gradients.blur must be a number"),
        ("+features.sift={}", "'sift' is not among the features: "),
        ("data.per_class=-1", "data.per_class must be a whole number of at least 1 or null"),
        ("noise.levels=[10]", r"noise.levels must be a list \(each a number from 0 to 1\)"),
        ("seed=x", "seed must be a whole number"),
        ("+colour=red", "colour is not a setting"),
    ],
)
def test_a_wrong_setting_is_named(override, message):
    with pytest.raises(CharrecError, match=message):
        experiment("chinese_print", override).build(["a", "b"])


def test_a_step_set_to_null_is_left_out():
    steps = experiment("chinese_print", "features.whitening=null").build(["a", "b"]).steps
    assert [step.name for step in steps] == ["normalize", "gradients"]
