import json
import operator
import os
import pickle
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
    export_rules,
    export_text,
    load,
    save,
)

FIXTURES = Path(__file__).parents[2] / "fixtures" / "model-v1"
MODELS = {
    "tree": PilotRegressor(truncation=0.8, degrees_of_freedom={"plin": np.int64(5)}),
    "unclipped": PilotRegressor(truncation=None, clip_features=False),
    "refit": PilotRegressor(refit="ridge"),
    "compact": PilotCompactRegressor(slope_signs={0: 1, "age": -1}, random_state=0),
    "curves": PilotCompactRegressor(1, bends=True, clip_features=False),
    "forest": PilotForestRegressor(25, oob_score=True, random_state=0),
    "boosting": PilotBoostingRegressor(12, random_state=0),
}


def walk(document, row):
    """Prediction as docs/model-format.md describes it."""

    def clip(value, bounds):
        low, high = bounds or (None, None)
        return min(max(value, -np.inf if low is None else low), np.inf if high is None else high)

    def one_tree(tree):
        node = tree["nodes"][0]
        total = 0.0
        limits = None if tree["limit"] is None else (-tree["limit"], tree["limit"])
        while node["model"] != "con":
            feature = document["features"][node["feature"]]
            x = None if pd.isna(row[feature["name"]]) else row[feature["name"]]
            if "levels" in node:
                levels, x = (
                    ([False, True], x is None) if node.get("on_gap") else (feature["levels"], x)
                )
                sides = [[levels[code] for code in side] for side in node["levels"]]
                side = 0 if x in sides[0] else 1 if x in sides[1] else node["unseen_side"]
                added = node["value"][side]
            else:
                x = feature["fill"] if x is None else x
                side = int(x > node.get("threshold", np.inf))
                slope, anchor = (node.get(key, [0, 0])[side] for key in ("slope", "anchor"))
                added = node["value"][side] + slope * (clip(x, node["range"]) - anchor)
            total = clip(total + added, limits)
            node = tree["nodes"][node["children"][side if node["model"] != "lin" else 0]]
        return clip(tree["centre"] + clip(total + node["value"][0], limits), tree["bounds"])

    total = reduce(operator.add, map(one_tree, document["trees"]))  # sum() would round otherwise.
    floor = -np.inf if document.get("floor") is None else document["floor"]
    return max(document["constant"] + document["multiple"] * total, floor)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_round_trip_is_exact_and_the_format_is_as_documented(houses, model):
    X = houses[0]
    y = houses[1] + 300 * houses[0].area.isna()
    new = pd.concat([X[:60], X[:20].assign(area=1e4, town="Mons", age=np.nan)])
    save(model.fit(X, y), "a.json", metadata={"unit": "€"})
    loaded = load("a.json")
    assert loaded.get_params() == model.get_params()
    assert loaded.metadata_ == {"unit": "€"}
    assert loaded.predict(new).tobytes() == model.predict(new).tobytes()
    assert loaded.contributions(new).equals(model.contributions(new))
    assert (loaded.feature_importances_ == model.feature_importances_).all()
    if hasattr(model, "tree_"):
        assert export_text(loaded, precision=17) == export_text(model, precision=17)
        assert export_rules(loaded) == export_rules(model)
    save(loaded, "b.json")
    assert Path("b.json").read_bytes() == Path("a.json").read_bytes()
    document = json.loads(Path("a.json").read_text("utf-8"))
    assert any(node.get("on_gap") for tree in document["trees"] for node in tree["nodes"])
    assert [walk(document, row) for row in new.to_dict("records")] == model.predict(new).tolist()


@pytest.mark.parametrize(
    "path",
    sorted(path for path in FIXTURES.parent.glob("model-v[123]/*.json") if path.stem != "rows"),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_released_files_open_and_predict_as_they_did(path):
    rows = pd.read_json(path.with_stem("rows"), precise_float=True)
    name = path.stem
    model = load(path)
    assert not hasattr(model, "tree_") or "Rule 1" in export_rules(model)
    np.testing.assert_allclose(model.predict(rows[model.feature_names_in_]), rows[name], rtol=1e-13)


def first(document, test):
    return next(node for node in document["trees"][0]["nodes"] if test(node))


def split(document):
    return first(document, lambda node: len(node.get("children", ())) == 2)


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda d: d.update(format_version=6), "version 6.*newer"),
        (lambda d: d.pop("format"), "not a PILOT model"),
        (lambda d: d.update(estimator="os.system"), "estimator"),
        (lambda d: d["parameters"].update(colour=1), "colour"),
        (lambda d: d.update(trees=[]), "trees"),
        (lambda d: split(d)["children"].__setitem__(1, 10**6), "out of range"),
        (lambda d: split(d)["children"].__setitem__(1, -1), "out of range"),
        (lambda d: split(d)["children"].__setitem__(1, 0), "cycle"),
        (lambda d: split(d)["children"].pop(), "number of children"),
        (lambda d: split(d).update(feature=99), "feature index"),
        (lambda d: split(d).update(value=[float("nan"), 0]), "finite"),
        (lambda d: split(d).update(value=[1.0]), "value"),
        (lambda d: first(d, lambda n: "levels" in n).update(levels=[[], [0]]), "levels"),
        (lambda d: first(d, lambda n: "levels" in n).update(levels=[[0], [99]]), "levels"),
        (lambda d: first(d, lambda n: "levels" in n).update(unseen_side=2), "unseen_side"),
        (lambda d: first(d, lambda n: "levels" in n).pop("levels"), "kind of its feature"),
        (lambda d: split(d).update(on_gap=True), "gap"),
        (lambda d: d.update(opening=1), "opening"),
        (
            lambda d: d["trees"][0].update(
                summary={"averages": [], "features": [], "quantiles": []}
            ),
            "summary",
        ),
        (lambda d: d["trees"][0]["nodes"].pop(), "out of range"),
    ],
)
def test_damage_is_refused(damage, message):
    document = json.loads((FIXTURES / "tree.json").read_text("utf-8"))
    damage(document)
    Path("model.json").write_text(json.dumps(document), "utf-8")
    with pytest.raises(ValueError, match=f"(?s)model.json.*{message}"):
        load("model.json")


@pytest.mark.parametrize(
    "content", [b"", b'{"format": "pilot-model", "tre', b"\x80\x04K.", b"[" * 10**5]
)
def test_what_is_not_json_is_refused(content):
    Path("model.json").write_bytes(content)
    with pytest.raises(ValueError, match="cut short, or is not a JSON"):
        load("model.json")


def test_a_failed_save_keeps_the_old_file(houses, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    Path("model.json").write_text("old", "utf-8")
    model = PilotRegressor().fit(*houses)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"model\.json"):
        save(model, "model.json")
    assert [path.read_text("utf-8") for path in Path().iterdir()] == ["old"]


def test_version_5_and_its_pickle_keep_curves_steps_and_evidence():
    stored = json.loads((FIXTURES.parent / "model-v5/said.json").read_text("utf-8"))
    rows = pd.DataFrame(stored["rows"])
    pickled = pickle.loads((FIXTURES.parent / "pickle-v4/curves.pickle").read_bytes())
    for model in load(FIXTURES.parent / "model-v5/curves.json"), pickled:
        np.testing.assert_allclose(model.predict(rows), stored["predictions"], rtol=1e-12)
        np.testing.assert_allclose(model.effects().std_error, stored["std_errors"])
        assert model.get_size() == stored["size"]


@pytest.mark.parametrize("name", ["model-v3/compact.json", "model-v4/compact.json"])
def test_an_earlier_compact_tree_prints_with_its_evidence_and_keeps_its_version(name):
    path = FIXTURES.parent / name
    model = load(path)
    effects = model.effects()
    assert effects.std_error.notna().all()
    assert ("[unsure]" in export_rules(model)) == (not effects.firm.all())
    save(model, "again.json")
    before, after = (json.loads(file.read_text("utf-8")) for file in (path, Path("again.json")))
    assert after["evidence"] == before["evidence"]
    assert after["format_version"] <= 4


@pytest.mark.parametrize("name", ["compact", "boosting"])
def test_version_4_and_its_pickles_keep_dates_order_loss_and_intervals(name):
    fixtures = Path(__file__).parents[2] / "fixtures"
    stored = json.loads((fixtures / "model-v4/said.json").read_text("utf-8"))
    rows = pd.DataFrame(stored["rows"])
    said = stored["said"][name]
    pickled = pickle.loads((fixtures / f"pickle-v3/{name}.pickle").read_bytes())
    for model in load(fixtures / f"model-v4/{name}.json"), pickled:
        np.testing.assert_allclose(model.predict(rows), said["predictions"], rtol=1e-12)
        np.testing.assert_allclose(model.predict_interval(rows), said["intervals"], rtol=1e-12)
        assert str(model.assessment_) == said["report"]
