import hashlib
import shutil
from pathlib import Path

import loopback
import numpy as np
import pandas as pd
import pytest

from experiments.study.data.load import load_all
from experiments.study.data.specs import DatasetSpec
from experiments.support.errors import InputError

FIXTURES = Path(__file__).parents[3] / "fixtures"
ROUTE = "/api/v1/xml/data/7"
FRAME = pd.DataFrame(
    {
        "n": [(7 * k) % 12 + 0.125 for k in range(12)],
        "k": pd.Categorical([str(k % 2 + 1) for k in range(12)]),
        "s": [f"w{k % 3}" for k in range(12)],
        "y": np.arange(200, 212, dtype=np.uint8),
    }
)
ARFF = b"@relation r\n@attribute n numeric\n@attribute k {1,2}\n"
ARFF += b"@attribute s string\n@attribute y numeric\n@data\n"
ARFF += FRAME.to_csv(header=False, index=False, lineterminator="\n").encode()


def xml(tag, fields):
    pairs = [
        (k, v) for k, given in fields.items() for v in (given if type(given) is list else [given])
    ]
    body = "".join(f"<oml:{name}>{value}</oml:{name}>" for name, value in pairs)
    return f'<oml:{tag} xmlns:oml="http://openml.org/openml">{body}</oml:{tag}>'.encode()


def refusal(code, message):
    return 412, xml("error", {"code": code, "message": message})


@pytest.fixture
def publish(server, monkeypatch):
    def describe(arff=ARFF, **changes):
        fields = {"id": 7, "name": "r", "version": 1, "format": "ARFF"}
        fields |= {"url": f"{server.url}/r.arff", "parquet_url": f"{server.url}/r.pq"}
        fields |= {"md5_checksum": hashlib.md5(arff).hexdigest(), "default_target_attribute": "y"}
        server.routes |= {ROUTE: [xml("data_set_description", fields | changes)], "/r.arff": [arff]}

    monkeypatch.setenv("PILOT_BENCH_OPENML_SERVER", f"{server.url}/api/v1/xml")
    describe()
    return describe


def load(offline=False, **recipe):
    specs = {"r": DatasetSpec(title="R", sources=[{"openml": 7}], recipe=recipe)}
    fetcher = loopback.fetcher(offline=offline, silence_seconds=2, deadline_seconds=60)
    return load_all(specs, fetcher).get("r")


def is_the_table(dataset):
    assert (dataset.y * 2).tolist() == list(range(400, 424, 2))  # As uint8, this would wrap.
    assert list(dataset.X.select_dtypes("category")) == ["k", "s"]
    return dataset.X.to_dict() == FRAME.drop(columns="y").to_dict()


@pytest.mark.parametrize("fault", [503, refusal(107, "Database connection error")])
def test_it_is_fetched_once_and_healed(server, publish, capsys, fault):
    server.routes[ROUTE].insert(0, fault)
    assert is_the_table(dataset := load()) and dataset.provenance["openml"] == 7
    assert load().content_hash() == dataset.content_hash() and len(server.requests) == 3
    for name in "data", "json":
        Path(f"cache/r/openml-7.{name}").write_bytes(b"[]")
        assert load(offline=True) is None and "damaged" in capsys.readouterr().err
        assert is_the_table(load())


@pytest.mark.parametrize("fault", [404, 503, ARFF[:-9], "retired"], ids=str)
def test_parquet_stands_in_for_arff(server, publish, fault):
    publish(**{"url": []} if fault == "retired" else {})
    server.routes |= {"/r.arff": [fault], "/r.pq": [FRAME.to_parquet()]}
    assert is_the_table(load()) and is_the_table(load(offline=True))


@pytest.mark.parametrize(
    "routes, reason",
    [
        ({ROUTE: refusal(111, "Unknown dataset")}, "Unknown dataset"),
        ({ROUTE: b"<html><p>Sign in</html>"}, "not OpenML's XML"),
        ({ROUTE: loopback.stalls}, "silent"),
        ({"/r.arff": ARFF[:-9]}, "ARFF: its checksum is wrong; Parquet: HTTP 404"),
        ({"/r.arff": loopback.never_ends}, "ARFF: larger than the limit"),
        ({"/r.arff": 404, "/r.pq": loopback.never_ends}, "Parquet: larger than the limit"),
        ({"/r.arff": 404, "/r.pq": FRAME.to_parquet()[:-9]}, "Parquet file is damaged"),
        ({"/r.arff": 404, "/r.pq": b"Sign in"}, "not a Parquet file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_failures_are_bounded_and_told(server, publish, capsys, routes, reason):
    server.routes |= {route: [fault] for route, fault in routes.items()}
    assert load() is None and reason in " ".join(capsys.readouterr().err.split())
    assert not Path("cache").exists()


def test_sparse_arff_within_the_size_limit(publish, monkeypatch, capsys):
    text = "@relation r\n@attribute a numeric\n@attribute b numeric\n@attribute y numeric\n@data\n"
    text += "{0 1.5,2 7}\n{1 4,2 9}\n{0 2}\n{1 3,2 1}\n"
    publish(text.encode(), format="Sparse_ARFF")
    with monkeypatch.context() as patch:
        patch.setattr("experiments.reading.options.MAX_CELLS", 11)
        assert load() is None and "exceed" in capsys.readouterr().err
    assert load().X.to_numpy().tolist() == [[1.5, 0], [0, 4], [2, 0], [0, 3]]
    assert load().y.tolist() == [7, 9, 0, 1]


def test_a_date_column(publish):
    text = '@relation r\n@attribute day date "yyyy-MM-dd"\n@attribute y numeric\n@data\n'
    publish((text + "1970-01-03,5\n1970-02-01,2\n1970-01-09,4\n").encode())
    assert load().X["day (days)"].tolist() == [2, 31, 8]


def test_other_targets_are_left_out(publish, capsys):
    publish(default_target_attribute="n,y")
    with pytest.raises(InputError, match="several targets: n, y"):
        load()
    assert list(load(target="y").X) == ["k", "s"] and "other targets: n" in capsys.readouterr().err
    assert list(load(target="y", numeric="n").X) == ["n", "k", "s"]


@pytest.mark.parametrize(
    "roles",
    [
        {"ignore_attribute": ["k", "s", "gone"]},
        {"ignore_attribute": '"k","s"'},
        {"ignore_attribute": "k", "row_id_attribute": "s"},
    ],
)
def test_ignored_columns_serve_where_they_are_named(publish, roles):
    publish(**roles)
    assert list(load().X) == list(load(drop="s").X) == list((grouped := load(group="s")).X) == ["n"]
    assert grouped.groups.tolist() == [0, 1, 2] * 4
    assert list(load(categorical="k").X) == ["n", "k"]


def test_a_nominal_target_gets_a_note(publish, capsys):
    load()
    assert "classes" not in capsys.readouterr().err
    assert load(target="k").y.tolist() == [1, 2] * 6 and "k as classes" in capsys.readouterr().err


@pytest.mark.parametrize("version", [1, 2])
def test_released_caches_open(version):
    shutil.copytree(FIXTURES / f"openml-v{version}", "cache")
    assert is_the_table(load(offline=True))


def test_a_first_cache_is_replaced_if_it_lacks_an_ignored_group(server, publish):
    shutil.copytree(FIXTURES / "openml-v1", "cache")
    publish(ARFF.replace(b"@attribute s", b"@attribute site"), ignore_attribute="site")
    assert is_the_table(load()) and not server.requests
    assert load(group="site").groups.tolist() == [0, 1, 2] * 4
