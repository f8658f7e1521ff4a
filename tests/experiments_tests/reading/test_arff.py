"""ARFF is read as Weka reads it."""

import io
from pathlib import Path

import pandas as pd
import pytest

from experiments.preparation.recipe import Recipe, open_table, prepare
from experiments.reading.options import ReadOptions
from experiments.support.errors import InputError


def read(kind, *rows):
    text = f"@relation r\n@attribute x {kind}\n@attribute y real\n@data\n" + "\n".join(rows)
    return prepare(open_table(text.encode(), ReadOptions(), recipe := Recipe(target="y")), recipe)


@pytest.mark.parametrize(
    "kind", ["integer", "INTEGER [0,13]", "real [0,13]", "numeric % a remark", "real[0,13]"]
)
@pytest.mark.parametrize("rows", [("1.5,1", "2.7,2,{1}"), ("{0 1.5,1 1}", "{0 2.7,1 2}, {1.0}")])
def test_numbers_keep_their_fractions_whatever_follows_their_type(kind, rows):
    assert read(kind, *rows).X.x.tolist() == [1.5, 2.7]


@pytest.mark.parametrize("row", ["2.7,2,{2}", "{0 2.7,1 2}, {0.5}"])
def test_a_weight_is_refused_by_name(row):
    with pytest.raises(InputError, match="row 2 has the weight"):
        read("real", "1,1", row)


@pytest.mark.parametrize("kind", ["{null,nan,N/A,'?','a}'} % a {remark}", "string"])
def test_only_a_bare_question_mark_is_a_gap(kind):
    x = read(kind, "null,1", "nan,2", "N/A,3", "'?',4", "'a}',5", "?,15").X.x
    assert x[:5].tolist() == ["null", "nan", "N/A", "?", "a}"]
    assert pd.isna(x[5])


def test_such_a_level_holds_in_predict_and_in_the_query(cli, database):
    rows = "null,1\nN/A,5\n?,9\nb,13\n" * 10
    header = "@relation r\n@attribute x {null,N/A,b}\n@attribute y real\n@data\n"
    Path("t.arff").write_text(header + rows, "utf-8")
    Path("new.csv").write_text("x,y\nnull,0\nN/A,0\n?,0\nb,0\n", "utf-8")
    cli("fit", "t.arff", "--target", "y", "--out", "m.json", "--no-validation")
    predicted = pd.read_csv(io.StringIO(cli("predict", "m.json", "new.csv").out)).prediction
    query = cli("show", "m.json", "--sql", "--dialect", database.dialect).out
    queried = database(pd.DataFrame({"x": ["null", "N/A", "?", "b"]}), query, "data").prediction
    assert predicted.tolist() == pytest.approx([1, 5, 9, 13]) == queried.tolist()
