"""Random tables, in random combinations of the forms that people use, read back unchanged."""

import bz2
import csv
import gzip
import io
import lzma
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from experiments.preparation.recipe import Recipe, open_table, prepare
from experiments.reading.options import ReadOptions

TOWNS = ["Aby", "Bad Köln", "St. Ives, East", 'The "Mill"', "Nord; Süd", "NA"]
NUMBERS = ["{:.2f}", "{:,.2f}", "${:,.2f}", "{:.2f} €", "{:.2f} km", "{:.2f}kg"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%d-%b-%y"]
GAPS = ["", "NA", "...", ":", "***", "n/a", "-"]
LABELS = ["Total", "Insgesamt", "", "All homes", "合计", "Yhteensä"]
REMARKS = [["Source: the registry"], ["Notes:", "in euros"], ["(30 rows affected)"], ["______"]]


def random_table(rng):
    n = int(rng.integers(20, 60))
    columns = {
        "floor area": rng.uniform(-50, 5000, n).round(2),
        "rooms": rng.integers(0, 9, n).astype(float),
        "zip": rng.choice(["00501", "01067", "90210"], n),
        "wait": rng.integers(0, 200_000, n).astype(float),
        "sold": pd.Timestamp("2019-01-13") + pd.to_timedelta(rng.integers(0, 900, n), "D"),
    }
    names = list(rng.permutation(list(columns))[: rng.integers(1, 6)])
    frame = pd.DataFrame({"town": np.sort(rng.choice(TOWNS, n))} | {k: columns[k] for k in names})
    for name in {"floor area", "rooms"} & set(names):
        frame.loc[rng.random(n) < 0.1, name] = np.nan
    frame.insert(rng.integers(1, len(names) + 2), "price", rng.uniform(80, 900, n).round(2))
    return frame


class Writer:
    def __init__(self, rng):
        self.rng = rng
        self.is_workbook = rng.random() < 0.3
        self.has_comma = self.maybe()
        self.gap = self.pick(GAPS)
        self.date = self.pick(DATES)
        self.formats = {name: self.pick(NUMBERS) for name in ("floor area", "price")}

    def maybe(self):
        return bool(self.rng.random() < 0.35)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def cell(self, name, value):
        if isinstance(value, str):
            return value
        if pd.isna(value):
            return self.gap
        if self.is_workbook:
            return timedelta(seconds=value) if name == "wait" else value
        if name == "sold":
            return value.strftime(self.date)
        if name == "wait":
            return f"{value // 3600:.0f}:{value // 60 % 60:02.0f}:{value % 60:02.0f}"
        text = self.formats.get(name, "{:.0f}").format(value)
        return text.translate({44: 46, 46: 44}) if self.has_comma else text

    def total(self, part):
        sums = part[list({"floor area", "rooms", "price"} & set(part))].sum().round(2)
        return [self.label, *(self.cell(k, sums[k]) if k in sums else "" for k in list(part)[1:])]

    def rows(self, frame):
        self.label = self.pick(LABELS)
        has_subtotals = self.maybe()
        rows = []
        has_subtotals &= bool(frame.town.value_counts().min() > 2)
        self.merges = []
        for _, part in frame.groupby("town"):
            self.merges.append((len(rows), len(rows) + len(part) - 1))
            rows += [list(map(self.cell, frame, row)) for row in part.to_numpy(object)]
            rows += [self.total(part)] * has_subtotals
        rows += [self.total(frame)] * self.maybe()
        above = [list(frame)] + [["", *["unit"] * (frame.shape[1] - 1)]] * self.maybe()
        self.has_index = self.maybe() and len(rows) == len(frame)
        if self.has_index:
            rows = [[k, *row] for k, row in enumerate(rows)]
            above = [["", *row] for row in above]
        above = [
            ["Homes sold, by price and town"],
            ["Made on", "2021-03-01"],
            [],
        ] * self.maybe() + above
        self.top = len(above)
        return above + rows + ([[]] * self.maybe() + [self.pick(REMARKS)]) * self.maybe()

    def as_text(self, rows):
        text = io.StringIO()
        quoting = self.pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        width = max(map(len, rows)) * self.maybe()
        writer = csv.writer(
            text,
            delimiter=self.pick(",;\t|"),
            quoting=quoting,
            lineterminator=self.pick(["\n", "\r\n"]),
        )
        writer.writerows(row + [""] * (width - len(row)) for row in rows)
        content = text.getvalue().encode(self.pick(["utf-8", "utf-8-sig", "utf-16"]))
        return self.pick([bytes, bytes, gzip.compress, bz2.compress, lzma.compress])(content)

    def as_workbook(self, rows):
        book = openpyxl.Workbook()
        for row in [
            ["Title", "Homes"],
            ["Year", 2021],
            ["Unit", "EUR"],
            ["Target", "price"],
        ] * self.maybe():
            book.active.append(row)
        sheet = book.create_sheet("Data")
        for row in rows:
            sheet.append([None if isinstance(cell, str) and not cell else cell for cell in row])
        column = 1 + self.has_index
        for first, last in self.merges * self.maybe():
            sheet.merge_cells(None, self.top + first + 1, column, self.top + last + 1, column)
        if self.maybe():
            sheet.cell(self.top + 2, 12, "check this")
        book.save(buffer := io.BytesIO())
        return buffer.getvalue()


@pytest.mark.parametrize("seed", range(200))
def test_a_random_table_in_random_forms(seed):
    rng = np.random.default_rng(seed)
    frame = random_table(rng)
    writer = Writer(rng)
    rows = writer.rows(frame)
    Path("t").write_bytes(writer.as_workbook(rows) if writer.is_workbook else writer.as_text(rows))
    table = open_table(Path("t").read_bytes(), ReadOptions(), recipe := Recipe(target="price"))
    dataset = prepare(table, recipe)
    read = dataset.X.assign(price=dataset.y)
    if "sold" in frame:
        read["sold"] = pd.to_datetime(read.pop("sold (days)"), unit="D")
        read = read.drop(columns=["sold (month)", "sold (weekday)"])
    assert set(read) == set(frame), table.notes
    pd.testing.assert_frame_equal(read[list(frame)].astype(frame.dtypes), frame, check_exact=True)
