"""How often a compact tree calls noise firm, misses a real effect, or understates an error."""

import warnings
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.support.text_table import TableRow, TextTable
from pilot import PilotCompactRegressor

_ROWS = (200, 1000, 4000)
_DRAWS = 5
_SLOPES = {"a": 1.0, "b": -0.5, "c": 0.3}  # Of standard normal columns, in noise of deviation 1.
PROBLEMS = "No signal", "Lines", "Lines and branches", "The same, in uneven noise"


def draw(problem: str, rows: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Six real columns, and twelve of pure noise: numbers, a skewed one, and categories."""
    rng = np.random.default_rng([seed, rows])
    X = pd.DataFrame(
        rng.normal(size=(rows, 14)), columns=[*"abcde", *(f"noise{k}" for k in range(9))]
    )
    X["noise_skewed"] = rng.lognormal(size=rows)
    X["kind"] = rng.choice(list("xyz"), rows)
    for levels in 4, 25:
        X[f"noise_{levels}"] = pd.Categorical(rng.integers(0, levels, rows))
    y = np.zeros(rows) if problem == PROBLEMS[0] else X[list(_SLOPES)] @ pd.Series(_SLOPES)
    if problem in PROBLEMS[2:]:
        y += np.where(X.d > 0, 1.5 + X.e, 0) + (X.kind == "z")
    noise = (
        rng.standard_t(4, rows) * np.exp(X.a / 2) / 1.8
        if problem == PROBLEMS[3]
        else rng.normal(size=rows)
    )
    return X, np.asarray(y + noise)


def tally(problem: str, rows: int, seed: int, bends: bool) -> Counter[str]:
    X, y = draw(problem, rows, seed)
    model = PilotCompactRegressor(bends=bends).fit(X, y)
    counts = Counter[str]()
    # The tests are those of the fit alone. Cross-validation can only make fewer statements firm.
    effects = model.effects()
    # The constant of a tree without splits is about no column.
    firm = effects[effects.firm & (effects.feature.notna() | (effects["where"] != "all rows"))]
    statements = firm.fillna({"feature": ""}).drop_duplicates(["where", "feature"])
    counts["firm"] = len(statements)
    counts["noise"] = (statements["where"] + statements.feature).str.contains("noise").sum()
    if problem != PROBLEMS[0]:
        real = [*_SLOPES, *(["e", "kind"] if problem in PROBLEMS[2:] else [])]
        counts["real"] = len(real)
        counts["found"] = np.isin(real, firm.feature.dropna()).sum()
        slopes = effects[effects.feature.isin(list(_SLOPES)) & (effects["where"] == "all rows")]
        misses = (slopes.effect - slopes.feature.map(_SLOPES)).abs() / slopes.std_error
        counts["slopes"] = len(slopes)
        counts["covered"] = (misses < 2).sum()
    return counts


def measure(pictures: Path) -> list[TextTable]:
    table: list[TableRow] = []
    for problem, bends in product(PROBLEMS, (True, False)):
        draws = product(_ROWS, range(_DRAWS))
        with warnings.catch_warnings(action="ignore"):
            total = sum((tally(problem, *draw, bends) for draw in draws), Counter[str]())
        pairs = [("noise", "firm"), ("found", "real"), ("covered", "slopes")]
        table.append(
            [problem, "yes" if bends else "no", *(f"{total[a]} of {total[b]}" for a, b in pairs)]
        )
    header = ["Truth", "Bends", "Firm, but noise", "Real effects firm", "Within 2 errors"]
    note = (
        f"{_DRAWS} draws each of 200, 1,000 and 4,000 rows, with 12 columns of pure noise, and "
        "without cross-validation. A statement is about noise if its column or any of its "
        "conditions is. The real slopes are 0.3 to 1 deviations of the noise. The last column "
        "counts the slopes and pieces for all rows, of the columns whose true slope is constant."
    )
    return [TextTable("Firm statements in simulation", header, table, notes=[note])]
