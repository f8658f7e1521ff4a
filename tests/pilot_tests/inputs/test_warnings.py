import pickle

import numpy as np
import pandas as pd
import pytest

import pilot
from pilot import PilotForestRegressor, PilotRegressor

RNG = np.random.default_rng(0)
X = pd.DataFrame({"x": RNG.random(600), "k": np.tile(["a", "b"], 300)})
Y = RNG.normal(size=600)
SHOPS = pd.DataFrame({"shop": [f"s{k % 200}" for k in range(600)]})
NUMBERED = X.set_axis([1, 2], axis=1)


@pytest.mark.parametrize(
    "kind, cause, fields",
    [
        (
            pilot.ChanceSplitWarning,
            lambda: PilotRegressor().fit(SHOPS, Y),
            {"feature": "shop", "n_levels": 200},
        ),
        (
            pilot.UnseenLevelsWarning,
            lambda: PilotRegressor().fit(X, X.k == "a").predict(X.replace("b", "B")),
            {"feature": "k", "n_unseen": 300, "n_rows": 600, "example": "B"},
        ),
        (
            pilot.NumbersAsLevelsWarning,
            lambda: PilotRegressor().fit(X.assign(k=[f"{k % 6}.5" for k in range(600)]), Y),
            {"feature": "k", "n_levels": 6},
        ),
        (
            pilot.ColumnLabelWarning,
            lambda: PilotRegressor().fit(NUMBERED, Y).predict(NUMBERED.rename(columns={2: 7})),
            {"found": "7", "expected": "2"},
        ),
        (
            pilot.WeightsAsCountsWarning,
            lambda: PilotRegressor().fit(X, Y, np.tile([40, 60], 300)),
            {"n_rows": 600, "total": 30_000},
        ),
        (
            pilot.OutOfBagWarning,
            lambda: PilotForestRegressor(1, oob_score=True).fit([[0.0]], [1.0]),
            {"n_rows": 1},
        ),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_warning_has_a_class_and_fields_that_survive_a_pickle(kind, cause, fields):
    with pytest.warns(kind) as caught:
        cause()
    (record,) = caught
    assert record.filename == __file__
    assert issubclass(kind, UserWarning)
    for warning in record.message, pickle.loads(pickle.dumps(record.message)):
        assert {name: getattr(warning, name) for name in fields} == fields
        assert str(warning) == f"{warning.cause} {warning.remedy}"
