import numpy as np
import pytest
from sklearn.datasets import load_digits, load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from charrec import CharrecError
from charrec.core.devices import resolve_device
from charrec.sklearn import ART1Clusterer, CharrecClassifier, SOMTransformer

# The checks demand that two fits agree exactly, which a GPU's unordered sums do not.
ESTIMATORS = [CharrecClassifier(device="cpu"), SOMTransformer(), SOMTransformer(missing=True), ART1Clusterer()]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_it_passes_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    assert [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"] == []
    assert len(results) > 30


def test_a_pipeline_is_searched():
    grid = {"somtransformer__rows": [1, 4], "charrecclassifier__overrides": [["model.max_templates=3"], []]}
    search = GridSearchCV(
        make_pipeline(SOMTransformer(columns=1), CharrecClassifier()), grid, cv=2, error_score="raise"
    )
    search.fit(*load_iris(return_X_y=True))
    assert (search.best_params_["somtransformer__rows"], search.best_score_ > 0.9) == (4, True)


def test_flattened_pictures_are_read_as_pictures():
    rows, labels = load_digits(n_class=3, return_X_y=True)
    signs = labels - 1
    classifier = CharrecClassifier(overrides=["fit.samples=0", "distortion.copies=2"], image_shape=(8, 8))
    assert classifier.fit(rows[:60], signs[:60]).score(rows[60:120], signs[60:120]) > 0.9
    assert classifier.recognizer_.columns is None

    pictures = rows[60:64].reshape(-1, 8, 8)
    alone = [classifier.recognizer_.predict(picture)[0].text for picture in pictures]
    assert alone == [each.text for each in classifier.recognizer_.predict(pictures)] == list(map(str, signs[60:64]))


def test_labels_that_are_equal_once_normalised_stay_apart():
    labels = ["\xe9", "e\u0301", "\xe9 (2)", "", "(empty)"]
    rows = [[number, number % 2] for number in range(len(labels))]
    classifier = CharrecClassifier().fit(rows * 2, labels * 2)
    assert classifier.predict(rows).tolist() == labels
    assert classifier.predict_proba(rows).shape == (5, 5)


def test_the_classifier_trains_on_its_device_unless_an_override_names_another(device):
    rows, labels = load_iris(return_X_y=True)
    assert CharrecClassifier().fit(rows, labels).recognizer_.device == resolve_device("auto")
    assert CharrecClassifier(device=device).fit(rows, labels).recognizer_.device == device
    assert (
        CharrecClassifier(overrides=["device=cpu"], device="cuda:99").fit(rows, labels).recognizer_.device.type == "cpu"
    )
    with pytest.raises(CharrecError, match="cuda:99 is not available"):
        CharrecClassifier(device="cuda:99").fit(rows, labels)


def test_the_classifiers_overrides_may_be_a_dict():
    classifier = CharrecClassifier(overrides={"model.max_templates": 3, "device": "cpu"}, device="cuda:99")
    recognizer = classifier.fit(*load_iris(return_X_y=True)).recognizer_
    assert (recognizer.model.max_templates, recognizer.device.type) == (3, "cpu")


@pytest.mark.parametrize("missing", [False, True])
def test_a_samples_unit_does_not_depend_on_its_batch_where_units_are_equal(missing):
    rows = np.random.default_rng(0).uniform(0, 3, (20, 3))  # far fewer than the units, so that many coincide
    for seed in range(10):
        som = SOMTransformer(missing=missing, random_state=seed).fit(rows)
        assert som.predict(rows).tolist() == [som.predict(row[None])[0] for row in rows]
