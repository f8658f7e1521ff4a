"""A saved model reads an awkward file as the release that fitted it did.

Each folder of fixtures/awkward has the models of one edition of the reading rules, each fitted on
the file of its name, and that release's own predictions for those files.
"""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pilot
from experiments import read_table
from experiments.reading.grid import RULES_VERSION

AWKWARD = Path(__file__).parents[2] / "fixtures" / "awkward"
CASES = [
    pytest.param(folder / f"{Path(name).stem}.json", name, values, id=f"{folder.name}-{name}")
    for folder in (AWKWARD / f"v{rules_version}" for rules_version in range(1, RULES_VERSION + 1))
    for name, values in json.loads((folder / "predictions.json").read_bytes()).items()
]


@pytest.mark.parametrize("saved, name, expected", CASES)
def test_the_command_and_python_predict_as_that_release_did(cli, saved, name, expected):
    printed = cli("predict", saved, AWKWARD / name).out
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed)).prediction, expected, 1e-12)
    pilot.save(pilot.load(saved), "again.json")
    model = pilot.load("again.json")
    np.testing.assert_allclose(model.predict(read_table(AWKWARD / name, model)), expected, 1e-12)


def test_a_model_from_python_that_has_months_as_their_counts_still_gets_those():
    X = pd.DataFrame({"sold": np.arange(700.0, 740)})
    model = pilot.PilotRegressor().fit(X, X.sold)
    assert set(read_table(AWKWARD / "months.dta", model).sold) == {720, 723, 726, 729, 732}
