"""Our models against their peers, from the stored results, and the docs' pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import real_datasets
from experiments.preparation.dataset import Dataset
from experiments.study.report.caveats import carried_notes
from experiments.study.report.comparisons import head_to_head_table, size_table
from experiments.study.report.figures import accuracy_against_size
from experiments.study.report.scores import Scores
from experiments.study.results import read_results
from experiments.support.text_table import TextTable
from pilot import PilotCompactRegressor, PilotRegressor, export_rules, plot_effects, plot_tree
from pilot.support.style import house_style, render

_RESULTS = Path(__file__).parents[1] / "results"
_COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"


def validated_tree(dataset: Dataset) -> PilotCompactRegressor:
    """As `pilot-bench fit --model curves` makes it."""
    model = PilotCompactRegressor(bends=True).fit(dataset.X, dataset.y)
    model.assess(dataset.X, dataset.y)
    return model


def measure(pictures: Path) -> list[TextTable]:
    concrete = real_datasets()["concrete"]
    model = PilotRegressor().fit(concrete.X, concrete.y)
    plot_tree(model, max_depth=2).figure.savefig(pictures / "concrete.png", dpi=110)
    _plot_bills(pictures / "bills.png")
    houses = real_datasets("wide")["king_county"]
    effects = plot_effects(validated_tree(houses), target=houses.target, n_columns=4)
    effects.savefig(pictures / "effects.png", dpi=70)
    wide, compact = (Scores(read_results(_RESULTS / name)) for name in ("wide", "compact"))
    (picture,) = accuracy_against_size(compact).rendered("png").values()
    (pictures / "size.png").write_bytes(picture)
    sheets = {
        "The refit and the ensembles, on the 34 further data sets": (
            head_to_head_table(wide),
            wide,
        ),
        "The compact tree, on those and the paper's 19": (head_to_head_table(compact), compact),
        "Size of the trees": (size_table(compact), compact),
    }
    return [
        replace(sheet, title=title, notes=[*sheet.notes, *carried_notes(scores)])
        for title, (sheet, scores) in sheets.items()
    ]


@house_style()
def _plot_bills(path: Path) -> None:
    """The README's picture: each rule's rows, and its line through a typical one of them."""
    bills = real_datasets("wide")["medical_charges"]
    model = validated_tree(bills)
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    leaves = model.apply(bills.X)
    panels = dict(zip(["bmi", "age"], figure.subplots(1, 2, sharey=True), strict=True))
    for number, leaf in enumerate(np.unique(leaves)):
        X = bills.X[leaves == leaf]
        y = bills.y[leaves == leaf]
        colour = _COLOURS[number]
        typical = X.mode().head(1).assign(**X.median(numeric_only=True))
        for column, axes in panels.items():
            grid = np.linspace(X[column].min(), X[column].max())
            line = model.predict(typical.iloc[[0] * len(grid)].assign(**{column: grid}))
            axes.scatter(X[column], y, 6, colour, alpha=0.3, linewidths=0)
            axes.plot(grid, line, color=colour, linewidth=2.5, label=f"Rule {number + 1}")
            axes.set_xlabel(column)
    panels["bmi"].set_ylabel(bills.target)
    panels["bmi"].yaxis.set_major_formatter("{x:,.0f}")
    panels["age"].legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)
    path.write_bytes(render(figure, "png"))


def example() -> str:
    """The tree that the README shows."""
    bills = real_datasets("wide")["medical_charges"]
    text = export_rules(validated_tree(bills), target=bills.target, width=100)
    return text.rpartition("\n\n")[0] + "\n"
