import numpy as np
import pytest
from real_data import MIRROR, mirror_file, real_dataset
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_score

from experiments.study.data.fetch import Fetched
from experiments.study.data.load import read_dataset
from experiments.study.data.specs import registry, suite
from experiments.support.errors import InputError

WITH_GAPS = {
    "communities",
    "auto_mpg",
    "thermography",
    "moneyball",
    "county_cancer",
}


def test_twenty_entries_each_with_credit_and_sources():
    assert len(suite()) == 20
    for name, spec in suite().items():
        assert spec.credit
        assert spec.licence
        assert spec.shape
        assert bool(spec.sha256) == (name != "diabetes")
        assert len(spec.sources) > 1 or name in ("diabetes", "ozone")


@pytest.mark.parametrize("name", [name for name in registry() if name != "superconductor"])
def test_each_data_set_has_its_shape(name):
    dataset = real_dataset(name)
    assert dataset.X.shape == registry()[name].shape
    assert np.isfinite(dataset.y).all()
    assert dataset.X.isna().any(axis=None) == (name in WITH_GAPS)


@pytest.mark.parametrize(
    "name, score",
    {"airfoil": 0.51, "bike": 0.54, "bodyfat": 0.64, "california": 0.60, "concrete": 0.60,
     "diabetes": 0.48, "electricity": 0.65, "energy": 0.89, "temperature": 0.78,
     "wine": 0.27}.items(),
)  # fmt: skip
def test_least_squares_scores_as_in_the_authors_notebook(name, score):
    dataset = real_dataset(name)
    folds = KFold(5, shuffle=True, random_state=42)
    scores = cross_val_score(LinearRegression(), dataset.X.astype(float), dataset.y, cv=folds)
    assert scores.mean() == pytest.approx(score, abs=0.006)


def test_the_further_suites():
    further = suite("journal") | suite("wide")
    assert (len(suite("journal")), len(further), len(registry())) == (5, 34, 54)
    assert sum(spec.held_out for spec in registry().values()) == 14
    assert all(spec.credit and spec.sha256 and spec.shape for spec in further.values())


def test_recipe_details():
    assert real_dataset("king_county").X.iloc[0, -3:].tolist() == [2014, 10, 13]
    assert real_dataset("county_cancer").X.state[0] == "Washington"
    assert real_dataset("skills").X.TotalHours.max() == 3000
    assert real_dataset("bike").X.loc[
        0, ["Date (weekday)", "Seasons", "Functioning Day"]
    ].tolist() == [4, 0, 1]
    assert real_dataset("walmart").X.iloc[0, -3:].tolist() == [4, 2, 1]  # Friday 5 February 2010.


def test_the_superconductor_recipe_on_a_sample_that_never_passes_for_the_data():
    lines = mirror_file("superconductor/train_subset_2518.csv").read_bytes().splitlines(True)
    content = Fetched(b"".join(lines + lines[1:4]))
    spec = registry()["superconductor"]
    dataset = read_dataset(content, spec.model_copy(update={"raw_shape": None}))
    assert dataset.X.shape == (len(set(lines[1:])), 81)
    assert dataset.target == "critical_temp"
    with pytest.raises(InputError, match="21263"):
        read_dataset(content, spec)


def test_the_commands_datasets_and_fetch(cli):
    assert "Did you mean 'wine'" in cli("fetch", "whine", status=2).err
    assert "wine is unavailable" in cli("fetch", "wine", status=1).err
    assert "not a folder" in cli("fetch", "--mirror", "nowhere", status=2).err
    mirror_file("wine")
    cli("fetch", "Wine", "--mirror", MIRROR)
    states = {line.split()[0]: line for line in cli("datasets").out.splitlines() if line.strip()}
    assert "4898" in states["wine"]
    assert "not cached" not in states["wine"]
    assert "not cached" in states["abalone"]
    assert "built in" in states["diabetes"]
    assert "5 of 5" in cli("fetch", "journal", "--mirror", MIRROR).out
    assert "yacht" in states
    assert "yacht" not in cli("fetch", status=0).err
