"""Time against n and p, threads, memory and vector instructions, on Friedman #1.

With PILOT_BENCH_AGAINST set to a git revision, the exact tree is also timed beside that one's.
"""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.common import checkouts, fastest, friedman, peak_bytes, seconds
from benchmarks.contender import fit
from benchmarks.contest import Entrant, contest
from benchmarks.peers import SYNTHETIC, first_folds
from experiments.cli.console import show
from experiments.study.report.scores import geometric_mean
from experiments.support.text_table import TableRow, TextTable
from pilot import PilotRegressor
from pilot.fitting.threads import thread_map
from pilot.kernels.machinery.lanes import broadcast
from pilot.support.style import house_style, plain_log_axis, render

_LINEAR = "A linear target on 300,000 × 40 correlated columns"
_SWEEPS = {
    "Rows (20 columns)": {n: (n, 20) for n in (1000, 3000, 10_000, 30_000, 100_000, 300_000)},
    "Columns (10,000 rows)": {p: (10_000, p) for p in (5, 10, 20, 50, 100, 200, 500)},
}


def measure(pictures: Path) -> list[TextTable]:
    small, middle, large = (friedman(n, 20) for n in (5000, 100_000, 1_000_000))
    one = PilotRegressor().fit(*middle)
    two = PilotRegressor(n_jobs=2).fit(*middle)
    small_one, small_two = fastest(partial(one.fit, *small), partial(two.fit, *small), rounds=100)
    works = partial(one.fit, *middle), partial(one.fit, *large), partial(two.fit, *large)
    both = partial(thread_map, lambda _: PilotRegressor().fit(*large), range(2), 2)
    tenth, alone, shared, side_by_side = fastest(*works, both, rounds=9)
    same = one.tree_.nodes.tobytes() == two.tree_.nodes.tobytes()
    peak = max(peak_bytes(model, *large) for model in (one, two)) / large[0].nbytes
    speedup = alone / shared
    growth = alone / tenth
    packed, scalar = _arithmetic_instructions()
    rows: list[TableRow] = [
        [
            "Two threads against one, 1,000,000 × 20",
            f"{speedup:.2f}× ({shared:.2f} s, {alone:.2f} s)",
        ],
        ["Two separate fits at once, against in turn", f"{2 * alone / side_by_side:.2f}×"],
        ["The two trees", "identical" if same else "different"],
        ["Two threads against one, 5,000 × 20", f"{small_one / small_two:.2f}×"],
        ["1,000,000 rows against 100,000", f"{growth:.1f}×"],
        ["Peak memory over X, 1,000,000 × 20", f"{peak:.2f}×"],
        _lin_chain(),
        ["Arithmetic in the gain loop", f"{packed} vector, {scalar} scalar"],
    ]
    _beside_a_revision()
    _plot(pictures / "scaling.png")
    return [TextTable("Threads, size and memory", ["Measure", "Measured"], rows)]


def _linear_target() -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300_000, 40)) + 1.5 * rng.normal(size=(300_000, 1))
    return X, X @ rng.normal(size=40) + rng.normal(size=len(X))


def _lin_chain() -> TableRow:
    model = PilotRegressor()
    elapsed = seconds(partial(model.fit, *_linear_target()))
    return [_LINEAR, f"{elapsed:.1f} s, {len(model.tree_.nodes)} nodes"]


def _beside_a_revision() -> None:
    with checkouts() as roots:
        if len(roots) == 1:
            return
        entrants = {label: Entrant("PILOT", checkout=root) for label, root in roots.items()}
        real = first_folds()
        del real[SYNTHETIC]
        large = {_LINEAR: _linear_target(), "1,000,000 × 20": friedman(1_000_000, 20)}
        # Those are tested on their training rows, which shows as well whether the trees agree.
        problems = {name: [X, y, X, y] for name, (X, y) in large.items()}
        cells = pd.concat(
            [contest(entrants, real, ["seconds"] * 9), contest(entrants, problems, ["seconds"] * 5)]
        )
    ours, theirs = (cells.xs(label, level="by") for label in roots)
    ratios = ours.seconds / theirs.seconds
    rows: list[TableRow] = [
        ["The real data, geometric mean", f"{geometric_mean(ratios[list(real)]):.2f}"],
        *([name, f"{ratios[name]:.2f}"] for name in large),
        ["The errors", "identical" if ours.mse.equals(theirs.mse) else "different"],
    ]
    show(TextTable(f"The exact tree's time over that of {list(roots)[1]}", ["Data", "Ratio"], rows))


def _arithmetic_instructions() -> tuple[int, int]:
    """Counted in the machine code of `try_cuts`, for x86 and ARM."""
    import numba

    from pilot.kernels import layout
    from pilot.kernels.tree.cuts import SearchData, try_cuts
    from pilot.kernels.tree.moments import empty_at

    @numba.njit
    def caller(data: SearchData, search: layout.Struct, sums: np.ndarray) -> None:
        nothing = empty_at(broadcast(0.0))
        try_cuts(data, (0, 0, 0, 0), len(sums), nothing, nothing, search, sums)

    none = np.empty(0)
    data = SearchData(np.empty((1, 0)), np.empty((1, 0), np.uint32), none, none)
    caller(data, np.zeros(1, layout.SEARCH)[0], none)
    assembly = next(iter(caller.inspect_asm().values()))
    body = re.findall(
        r"(?ms)^\w*try_cuts\w*:$.*?\.cfi_endproc|^\w*try_cuts\w*:$.*?^\.Lfunc_end", assembly
    )[0]
    operation = r"(?:add|sub|mul|div)\d*"
    packed = rf"{operation}(?:pd|\s+v\d+\.2d)"
    scalar = rf"{operation}(?:sd|\s+d\d+)"
    return len(re.findall(packed, body)), len(re.findall(scalar, body))


@house_style()
def _plot(path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, (label, shapes) in zip(figure.subplots(1, 2), _SWEEPS.items(), strict=True):
        names = ("PILOT", "CART")
        sizes = list(shapes)
        problems = (friedman(*shape) for shape in shapes.values())
        times = [
            fastest(*(partial(fit, name, *data) for name in names), rounds=3) for data in problems
        ]
        for name, milliseconds in zip(names, 1000 * np.transpose(times), strict=True):
            slope = np.polyfit(np.log(sizes), np.log(milliseconds), 1)[0]
            axes.loglog(sizes, milliseconds, "o-", label=f"{name}, slope {slope:.2f}")
        axes.set(xlabel=label, ylabel="Fit time (ms)")
        axes.legend(frameon=False)
        plain_log_axis(axes.xaxis)
        plain_log_axis(axes.yaxis)
    path.write_bytes(render(figure, "png"))
