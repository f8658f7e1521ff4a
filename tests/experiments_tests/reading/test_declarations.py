"""What a typed file declares of its rows and columns holds."""

import io
import json
import struct
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from experiments import read_table

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
DAY = 86_400
SPSS = 137_775 * DAY  # From 14 October 1582 to 1960.
DAYS = 22_340  # From 1960 to 1 March 2021.
MOMENT = DAYS * DAY + 15 * 3600


def write(form, values, path="t", **declared):
    frame = pd.DataFrame({"x": values, "y": np.arange(len(values)) ** 2 % 11.0})
    WRITERS[form](frame, path, **{key: {"x": value} for key, value in declared.items()})
    return path


@pytest.mark.parametrize(
    "form, display, stored, expected",
    [
        ("sav", "DATE11", SPSS + MOMENT, "2021-03-01 15:00"),
        ("sav", "MOYR8", SPSS + DAYS * DAY, "2021-03-01"),
        ("sav", "WKYR10", SPSS + DAYS * DAY, "2021-03-01"),
        ("sav", "EDATE10", DAY, "1582-10-15"),
        ("xpt", "DTDATE9.", MOMENT, "2021-03-01 15:00"),
        ("xpt", "DATETIME20.", MOMENT, "2021-03-01 15:00"),
        ("xpt", "MONYY7.", DAYS, "2021-03-01"),
        ("xpt", "YYQ6.", DAYS, "2021-03-01"),
        ("xpt", "DDMMYYP10.", -1, "1959-12-31"),
        ("dta", "%tdnn/dd/YY", DAYS, "2021-03-01"),
        ("dta", "%-d", DAYS, "2021-03-01"),
        ("dta", "%tcCCYY-NN-DD_HH:MM", 1000 * MOMENT, "2021-03-01 15:00"),
        ("dta", "%tw", 61 * 52 + 2, "2021-01-15"),
        ("dta", "%tm", -1, "1959-12-01"),
        ("dta", "%tq", 61 * 4 + 1, "2021-04-01"),
        ("dta", "%th", 61 * 2 + 1, "2021-07-01"),
    ],
)
def test_a_date_format_makes_dates_of_the_stored_numbers(form, display, stored, expected):
    read = read_table(write(form, [float(stored), np.nan], variable_format=display)).x
    assert read[0] == pd.Timestamp(expected)
    assert read[1] is pd.NaT


@pytest.mark.parametrize(
    "form, display",
    [("sav", "TIME10"), ("sav", "DTIME11"), ("xpt", "HHMM6."), ("sav", "WKDAY3"), ("dta", "%ty")],
)
def test_durations_are_seconds_and_other_formats_stay_numbers(form, display):
    stored = [-60.0, 1.5, 25 * 3600, 49 * 3600]
    assert read_table(write(form, stored, variable_format=display)).x.tolist() == stored


def test_a_number_that_can_be_no_date_does_not_pass_for_a_gap():
    write("dta", [*range(DAYS, DAYS + 20), 99_999_999], variable_format="%td")
    with pytest.raises(ValueError, match="99999999"):
        read_table("t", type={"x": "date"})
    read = read_table("t", missing=[99_999_999]).x
    assert read[[0, 20]].tolist() == [pd.Timestamp("2021-03-01"), pd.NaT]


@pytest.mark.parametrize("packing", [{}, {"row_compress": True}, {"compress": True}])
def test_an_spss_file_that_gives_no_row_count_is_read_whole(packing):
    answers = pd.DataFrame(
        np.random.default_rng(0).integers(1, 6, (2000, 3)) * 1.0, columns=[*"abc"]
    )
    pyreadstat.write_sav(answers, "t", **packing)
    content = bytearray(Path("t").read_bytes())
    struct.pack_into("<i", content, 80, -1)
    struct.pack_into("<q", content, content.index(struct.pack("<4i", 7, 16, 8, 2)) + 24, -1)
    Path("t").write_bytes(content)
    pd.testing.assert_frame_equal(read_table("t"), answers)


def test_a_file_with_fewer_rows_than_it_declares_is_refused():
    content = Path(write("sav", np.arange(30.0))).read_bytes()
    Path("t").write_bytes(content[: -10 * 16])
    with pytest.raises(ValueError, match="damaged"):
        read_table("t")


def test_files_that_cannot_be_read_are_refused_as_what_they_are():
    one = Path(write("xpt", np.arange(30.0))).read_bytes()
    Path("two").write_bytes(one + one[240:])
    with pytest.raises(ValueError, match="holds 2 tables"):
        read_table("two")
    pyreadstat.write_por(pd.DataFrame({"X": [1.0, 2]}), "portable")
    with pytest.raises(ValueError, match="SPSS portable file"):
        read_table("portable")


def test_codes_that_share_a_label_or_have_none_stay_apart():
    labels = {1: "Newport", 2: "Newport", 3: "4", 5: ""}
    write("sav", [1.0, 2, 3, 4, 5], variable_value_labels=labels)
    assert read_table("t").x.tolist() == [1, 2, 3, 4, 5]
    levels = read_table("t", categorical=["x"]).x.tolist()
    assert levels == ["Newport (1)", "Newport (2)", "4 (3)", "4", "5"]


@pytest.mark.parametrize("trained, new", [([1, 2, 3], [1, 2, 3, 9]), ([1, 2, 3, 9], [1, 2, 3])])
def test_a_code_is_the_same_level_whatever_other_codes_its_file_has(cli, trained, new):
    labels = {"x": {1: "farm", 2: "office", 3: "shop"}}
    for name, codes in ("a", np.tile(trained, 30)), ("b", np.array(new)):
        frame = pd.DataFrame({"x": codes, "y": codes**2}, dtype=float)
        pyreadstat.write_sav(frame, name, variable_value_labels=labels)
    cli("fit", "a", "--target", "y", "--categorical", "x", "--no-validation", "--out", "m.json")
    found = pd.read_csv(io.StringIO(cli("predict", "m.json", "b").out)).prediction
    assert found[:3].tolist() == pytest.approx([1, 4, 9])


def test_a_declared_order_is_kept():
    labels = {10: "high", 1: "low", 2: "middle"}
    write("sav", [2.0, 10, 1], variable_value_labels=labels, variable_measure="ordinal")
    pd.DataFrame({"x": pd.Categorical([2, 10, 1], ordered=True)}).to_parquet("p")
    for name in "t", "p":
        read = read_table(name).x
        assert read.cat.ordered
        assert read.cat.codes.tolist() == [1, 2, 0]


def old_stata(town, encoding):
    spelled = town.encode(encoding)
    filler = "#" * len(spelled)
    frame = pd.DataFrame(
        {"text": filler, "labelled": pd.Categorical([filler] * 12), "y": range(12)}
    )
    frame.to_stata("t", version=114, write_index=False)
    Path("t").write_bytes(Path("t").read_bytes().replace(filler.encode(), spelled))


@pytest.mark.parametrize("encoding", ["latin-1", "mac_roman", "utf_8", "cp850"])
def test_an_encoding_has_the_names_that_python_gives_it(encoding):
    old_stata("Zürich", encoding)
    assert read_table("t", encoding=encoding).iloc[0, :2].tolist() == ["Zürich"] * 2


def test_an_unnamed_encoding_is_guessed_aloud_unless_it_is_utf8(cli):
    old_stata("Москва", "utf-8")
    assert read_table("t").text[0] == "Москва"
    assert "--encoding" not in cli("inspect", "t").out
    old_stata("Москва", "cp1251")
    assert "--encoding" in cli("inspect", "t").out


def test_a_gap_code_is_met_in_4_byte_floats():
    pd.DataFrame({"x": np.float32([-999.9, 1e30, -999.8])}).to_parquet("t")
    assert read_table("t", missing=[-999.9, 1e30]).x.isna().tolist() == [True, True, False]


def arff(pattern, *cells):
    Path("t").write_text(
        "\n".join(["@relation r", f"@attribute x date {pattern}", "@data", *cells]), "utf-8"
    )
    return "t"


@pytest.mark.parametrize(
    "pattern, cell",
    [
        ("yyyy-dd-MM", "2021-01-03"),
        ('"dd/MM/yy"', "01/03/21"),
        ("yyyyMMdd % as in the export", "20210301"),
        ("\"yyyy-MM-dd'T'HH:mm:ssZ\"", "2021-03-01T01:00:00+0100"),
        ("'MMM d, yyyy h:mm a'", "'Mar 1, 2021 12:00 AM'"),
        ("", "2021-03-01T00:00:00"),
    ],
)
def test_an_arff_date_follows_its_pattern(pattern, cell):
    assert read_table(arff(pattern, cell, "?")).x.tolist() == [pd.Timestamp("2021-03-01"), pd.NaT]


def test_an_arff_date_that_does_not_follow_its_pattern_is_a_stray_cell():
    with pytest.raises(ValueError, match=r"2021-03-14 \(not yyyy-dd-MM\).*row 2"):
        read_table(arff("yyyy-dd-MM", "2021-14-03", "2021-03-14"))


def test_half_an_emoji_in_json_becomes_a_replacement_character():
    rows = [{"a\udc00": text} for text in ("cut \ud83d", "whole 😀", "\\ud83d")]
    Path("t").write_text(json.dumps(rows), "utf-8")
    assert read_table("t")["a\ufffd"].tolist() == ["cut \ufffd", "whole 😀", "\\ud83d"]


@pytest.mark.parametrize("is_nested", [False, True])
def test_repeated_texts_in_parquet_count_toward_the_limit(monkeypatch, is_nested):
    monkeypatch.setattr("experiments.reading.options.MAX_BYTES", 100_000)
    text = "x" * 1000
    parquet.write_table(pa.table({"a": [[{"b": text}] if is_nested else text] * 200}), "t")
    with pytest.raises(ValueError, match="limit of 100,000 bytes"):
        read_table("t")


def test_a_member_from_the_middle_of_a_tar():
    with tarfile.open("t", "w") as tar:
        for k in range(3):
            Path(f"{k}.csv").write_text(f"x\n{k}\n", "utf-8")
            tar.add(f"{k}.csv")
    assert read_table("t", member="1.csv").x.tolist() == [1]
