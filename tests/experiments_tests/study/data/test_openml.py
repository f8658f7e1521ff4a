import shutil
from pathlib import Path

import loopback
import numpy as np
import pandas as pd
import pytest
from stand_in import refusal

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


@pytest.fixture
def publish(openml):
    def describe(arff=ARFF, **changes):
        openml.dataset(7, arff, **changes)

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
    assert is_the_table(dataset := load())
    assert dataset.provenance["openml"] == 7
    assert load().content_hash() == dataset.content_hash()
    assert len(server.requests) == 3
    for name in "data", "json":
        Path(f"cache/r/openml-7.{name}").write_bytes(b"[]")
        assert load(offline=True) is None
        assert "damaged" in capsys.readouterr().err
        assert is_the_table(load())


@pytest.mark.parametrize("fault", [404, 503, ARFF[:-9], "retired"], ids=str)
def test_parquet_stands_in_for_arff(server, publish, fault, capsys):
    publish(**{"url": []} if fault == "retired" else {})
    server.routes |= {"/7.arff": [fault], "/7.pq": [FRAME.to_parquet()]}
    assert is_the_table(load())
    assert is_the_table(load(offline=True))
    assert capsys.readouterr().err.count("Parquet file, which has no checksum") == 2


def test_a_spoilt_file_is_tried_again_and_parsed_once(server, publish, monkeypatch, capsys):
    server.routes["/7.arff"].insert(0, ARFF[:-9])
    monkeypatch.delattr("experiments.reading.table.read_grid")
    assert is_the_table(load())
    assert "Warning" not in capsys.readouterr().err


def test_a_deactivated_data_set_gets_a_warning_also_from_the_cache(publish, capsys):
    publish(status="deactivated")
    assert load()
    assert load(offline=True)
    assert capsys.readouterr().err.count("OpenML has deactivated data set 7") == 2


def test_a_column_that_counts_the_rows_is_left_out_only_if_openml_says_so(server, publish):
    frame = FRAME.reset_index()
    server.routes |= {"/7.arff": [404], "/7.pq": [frame.to_parquet()]}
    assert list(load().X) == ["index", "n", "k", "s"]


@pytest.mark.parametrize(
    "routes, reason",
    [
        ({ROUTE: refusal(111, "Unknown dataset")}, "Unknown dataset"),
        ({ROUTE: b"<html><p>Sign in</html>"}, "not OpenML's XML"),
        ({ROUTE: loopback.stalls}, "silent"),
        ({"/7.arff": ARFF[:-9]}, "ARFF: its checksum is wrong; Parquet: HTTP 404"),
        ({"/7.arff": loopback.never_ends}, "ARFF: larger than the limit"),
        ({"/7.arff": 404, "/7.pq": loopback.never_ends}, "Parquet: larger than the limit"),
        ({"/7.arff": 404, "/7.pq": FRAME.to_parquet()[:-9]}, "Parquet file is damaged"),
        ({"/7.arff": 404, "/7.pq": b"Sign in"}, "not a Parquet file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_failures_are_bounded_and_told(server, publish, capsys, routes, reason):
    server.routes |= {route: [fault] for route, fault in routes.items()}
    assert load() is None
    assert reason in " ".join(capsys.readouterr().err.split())
    assert not Path("cache").exists()


def test_sparse_arff_within_the_size_limit(publish, monkeypatch, capsys):
    text = "@relation r\n@attribute a numeric\n@attribute b numeric\n@attribute y numeric\n@data\n"
    text += "{0 1.5,2 7}\n{1 4,2 9}\n{0 2}\n{1 3,2 1}\n"
    publish(text.encode(), format="Sparse_ARFF")
    with monkeypatch.context() as patch:
        patch.setattr("experiments.reading.options.MAX_CELLS", 11)
        assert load() is None
        assert "exceed" in capsys.readouterr().err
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
    assert list(load(target="y").X) == ["k", "s"]
    assert "other targets: n" in capsys.readouterr().err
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
    assert load(target="k").y.tolist() == [1, 2] * 6
    assert "k as classes" in capsys.readouterr().err


@pytest.mark.parametrize("version", [1, 2, 3])
def test_released_caches_open(version):
    shutil.copytree(FIXTURES / f"openml-v{version}", "cache")
    assert is_the_table(load(offline=True))


def test_a_first_cache_is_replaced_if_it_lacks_an_ignored_group(server, publish):
    shutil.copytree(FIXTURES / "openml-v1", "cache")
    publish(ARFF.replace(b"@attribute s", b"@attribute site"), ignore_attribute="site")
    assert is_the_table(load())
    assert not server.requests
    assert load(group="site").groups.tolist() == [0, 1, 2] * 4
