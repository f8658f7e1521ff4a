"""Our models against their peers, from the stored results, and the docs' pictures."""

from dataclasses import replace
from pathlib import Path

from benchmarks.common import real_datasets
from benchmarks.compact import validated_tree
from experiments.study.report.duels import duel_sheet, size_sheet
from experiments.study.report.figures import accuracy_against_size
from experiments.study.report.scores import Scores
from experiments.study.results import read_results
from experiments.support.sheet import Sheet
from pilot import PilotRegressor, export_rules, plot_effects, plot_tree

_RESULTS = Path(__file__).parents[1] / "results"


def measure(pictures: Path) -> list[Sheet]:
    concrete = real_datasets()["concrete"]
    model = PilotRegressor().fit(concrete.X, concrete.y)
    plot_tree(model, max_depth=2).figure.savefig(pictures / "concrete.png", dpi=110)
    houses = real_datasets("wide")["king_county"]
    effects = plot_effects(validated_tree(houses), target=houses.target, n_columns=4)
    effects.savefig(pictures / "effects.png", dpi=70)
    wide, compact = (Scores(read_results(_RESULTS / name)) for name in ("wide", "compact"))
    (pictures / "size.png").write_bytes(accuracy_against_size(compact, "png"))
    return [
        replace(duel_sheet(wide), title="The refit and the ensembles, on the 34 further data sets"),
        replace(duel_sheet(compact), title="The compact tree, on those and the paper's 19"),
        size_sheet(compact),
    ]


def example() -> str:
    """The tree that the README shows."""
    bills = real_datasets("wide")["medical_charges"]
    return export_rules(validated_tree(bills), width=100).split("\n\n")[1] + "\n"
