"""The binary form, and the version in which JSON is written."""

import json
import struct
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_friedman1

from pilot import (
    PilotBoostingRegressor,
    PilotCompactRegressor,
    PilotForestRegressor,
    PilotRegressor,
    export_rules,
    load,
    save,
)

FIXTURES = Path(__file__).parents[2] / "fixtures"
MODELS = {
    "unclipped": PilotRegressor(truncation=None, clip_features=False),
    "refit": PilotRegressor(refit="ridge"),
    "compact": PilotCompactRegressor(bends=True, clip_features=False),
    "forest": PilotForestRegressor(25, oob_score=True, random_state=0),
    "boosting": PilotBoostingRegressor(12, random_state=0),
}


def write_sealed(content):
    Path("m.pilot").write_bytes(content + struct.pack("<I", zlib.crc32(content)))


@pytest.fixture
def unsealed(houses):
    save(PilotRegressor(refit="ridge", max_depth=2).fit(*houses), "m.pilot")
    return Path("m.pilot").read_bytes()[:-4]


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_binary_form_holds_all_that_json_does(houses, model):
    save(model.fit(*houses), "a.json", metadata={"unit": "€"})
    save(model, "m.PILOT", metadata={"unit": "€"})
    assert Path("m.PILOT").read_bytes().startswith(b"\x89PILOT")
    loaded = load(Path("m.PILOT").rename("renamed"))
    assert loaded.predict(houses[0]).tobytes() == model.predict(houses[0]).tobytes()
    save(loaded, "b.json")
    assert Path("b.json").read_bytes() == Path("a.json").read_bytes()


def test_a_forest_takes_a_quarter_of_its_json():
    forest = PilotForestRegressor(3).fit(*make_friedman1(2000, 20, noise=1, random_state=0))
    for name in "m.json", "m.pilot":
        save(forest, name)
    assert Path("m.pilot").stat().st_size < 0.29 * Path("m.json").stat().st_size


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("binary-v*/*.pilot")), ids=lambda p: p.stem)
def test_released_files_open_and_predict_as_they_did(path):
    rows = pd.read_json(path.with_name("rows.json"), precise_float=True)
    model = load(path)
    np.testing.assert_allclose(model.predict(rows[model.feature_names_in_]), rows[path.stem], 1e-13)


def test_a_file_that_is_cut_changed_or_newer_is_refused(unsealed):
    whole = Path("m.pilot").read_bytes()
    for content in whole[:8], whole[:15], whole[:-1], whole[:-9] + b"\7" + whole[-8:]:
        Path("m.pilot").write_bytes(content)
        with pytest.raises(ValueError, match="cut short or changed"):
            load("m.pilot")
    for content, message in [
        (unsealed[:8] + b"\2" + unsealed[9:], "version 2.*newer"),
        (unsealed[:-4], "larger than the file"),
        (unsealed + b"\0", "more after"),
        (unsealed[:12] + struct.pack("<Q", 2**63) + unsealed[20:], "larger than the file"),
    ]:
        write_sealed(content)
        with pytest.raises(ValueError, match=message):
            load("m.pilot")


@pytest.mark.parametrize("count", [10**7, 10**30, 0, -1])
def test_a_false_size_allocates_nothing(unsealed, count):
    end = 20 + struct.unpack_from("<Q", unsealed, 12)[0]
    header = json.loads(unsealed[20:end])
    header["trees"][0]["nodes"] = count
    text = json.dumps(header).encode()
    write_sealed(unsealed[:12] + struct.pack("<Q", len(text)) + text + unsealed[end:])
    tracemalloc.start()
    with pytest.raises(ValueError, match="damaged"):
        load("m.pilot")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.filterwarnings("ignore")
def test_whatever_loads_would_load_as_json(houses, unsealed):
    """Bytes are changed behind a correct checksum, so only the checks of the nodes can tell."""
    rng = np.random.default_rng(0)
    start = 20 + struct.unpack_from("<Q", unsealed, 12)[0]
    places = [*range(start, start + 300), *range(len(unsealed) - 60, len(unsealed))]
    refused = 0
    for place in [*places, *rng.integers(start, len(unsealed), 150)]:
        content = bytearray(unsealed)
        content[place] = rng.choice([0, 1, 2, 5, 127, 255])
        write_sealed(bytes(content))
        try:
            model = load("m.pilot")
        except ValueError as error:
            refused += "is damaged" in str(error)
            continue
        save(model, "m.json")
        np.testing.assert_array_equal(load("m.json").predict(houses[0]), model.predict(houses[0]))
    assert refused > 150


def keys_of(value):
    if isinstance(value, dict):
        return set(value).union(*(keys_of(v) for k, v in value.items() if k != "attributes"))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize(
    "model, gaps, version",
    [
        (PilotRegressor(), False, 1),
        (PilotRegressor(refit="ridge"), False, 1),
        (PilotForestRegressor(3), False, 1),
        (PilotRegressor(), True, 2),
        (PilotRegressor(level_penalty=0.8), False, 2),
        (PilotCompactRegressor(), False, 5),
        (PilotBoostingRegressor(3), False, 2),
    ],
)
def test_json_is_version_1_unless_the_model_needs_more(houses, model, gaps, version):
    X, y = houses
    save(model.fit(X if gaps else X.fillna({"area": 99}), y), "m.json")
    document = json.loads(Path("m.json").read_text("utf-8"))
    loaded = load("m.json")
    released = [json.loads(path.read_text("utf-8")) for path in FIXTURES.glob("model-v1/*.json")]
    known = keys_of([document for document in released if "format" in document])
    assert document["format_version"] == version
    assert (keys_of(document) <= known) == (version == 1)
    assert loaded.get_params() == model.get_params()
    assert not hasattr(model, "tree_") or export_rules(loaded) == export_rules(model)
