"""The kernels that predict agree with their plain forms in NumPy, to the last bit."""

import numpy as np
import pytest

import pilot
from pilot.kernels import plain


@pytest.mark.parametrize(
    "model",
    [
        pilot.PilotRegressor(),
        pilot.PilotRegressor(max_depth=0),
        pilot.PilotRegressor(refit="ridge", clip_features=False),
        pilot.PilotCompactRegressor(bends=True),
        pilot.PilotBoostingRegressor(5, random_state=0),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::pilot.PilotWarning")
def test_the_kernels_agree_with_numpy(model, houses):
    X, y = houses
    model.fit(X, y + 80 * (X.age > 60))
    strange = X.assign(area=X.area * 3 - 200, town=np.resize(["Ghent", "Paris", None], len(X)))
    for tree in model._sum().trees:
        nodes = tree.nodes.copy()
        nodes["child"] = nodes["first_level"] = 99
        plain.link(nodes)
        assert (nodes == tree.nodes).all()
        for matrix in model._encode(X).matrix, model._encode(strange).matrix:
            totals, leaves = plain.predict(nodes, tree.levels, tree.limit, matrix)
            assert ((totals + tree.centre).clip(*tree.bounds) == tree.predict(matrix)).all()
            assert (leaves == tree.apply(matrix)).all()
