"""Fit a model on a table of a database, and let the database make the predictions."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from pilot import PilotCompactRegressor, export_sql

# Made-up flats, some of unknown age. The rent of the last 500 is still to be set.
rng = np.random.default_rng(0)
count = 2500
flats = pd.DataFrame(
    {
        "area": rng.integers(25, 150, count),
        "age": rng.integers(0, 100, count),
        "district": rng.choice(["centre", "north", "south"], count),
    }
)
rate = np.where(flats.district == "centre", 14, 9)
flats["rent"] = (400 + rate * flats.area - 2 * flats.age + rng.normal(0, 50, count)).round()
flats["age"] = flats.age.mask(rng.random(count) < 0.05)

with closing(sqlite3.connect(":memory:")) as database:
    flats[:2000].to_sql("let", database, index=False)
    flats[2000:].drop(columns="rent").to_sql("vacant", database, index=False)

    X = pd.read_sql("SELECT * FROM let", database)
    y = X.pop("rent")
    model = PilotCompactRegressor(max_size=12).fit(X, y)

    query = export_sql(model, table="vacant", dialect="sqlite")  # Or duckdb, or postgresql.
    scored = pd.read_sql(query, database)

print(scored.head().round())
difference = (scored.prediction - model.predict(scored[X.columns])).abs().max()
print(f"\nSQL and Python differ by at most {difference:.0e}.")

file = Path("build/rent.sql")
file.parent.mkdir(exist_ok=True)
file.write_text(query, "utf-8")
print(f"The query is in {file}.")
