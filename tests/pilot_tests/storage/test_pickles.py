"""Estimators that earlier releases pickled, with what they said then."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import pilot

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(params=sorted(FIXTURES.glob("pickle-v[12]/*.pickle")), ids=lambda path: path.stem)
def old(request):
    said = json.loads(request.param.with_name("said.json").read_text("utf-8"))
    model = pickle.loads(request.param.read_bytes())
    return model, pd.DataFrame(said["rows"]), said[request.param.stem]


def test_it_predicts_and_explains_as_it_did(old):
    model, rows, said = old
    np.testing.assert_allclose(model.predict(rows), said["predict"], rtol=1e-13)
    np.testing.assert_allclose(model.contributions(rows), said["contributions"], atol=1e-9)
    np.testing.assert_allclose(model.feature_importances_, said["importances"])
    if "text" in said:
        assert pilot.export_text(model) == said["text"]
        assert model.leaf_equations().equation.tolist() == said["equations"]
        assert model.apply(rows).tolist() == said["apply"]
    if hasattr(model, "staged_predict"):
        np.testing.assert_allclose(list(model.staged_predict(rows))[-1], said["predict"])


def test_it_prints_saves_clones_and_fits_again(old, houses):
    model, rows, said = old
    assert repr(model).startswith("Pilot")
    assert set(model.get_params()) == set(type(model)().get_params())
    pilot.save(model, "model.json")
    for copy in pilot.load("model.json"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_allclose(copy.predict(rows), said["predict"], rtol=1e-13)
    assert clone(model).fit(*houses).score(*houses) > 0
