"""The process that runs cells: requests come on standard input, and replies leave on its output."""

import os
import pickle
import sys
import warnings
from typing import Any, BinaryIO

from experiments.support.startup import collect_lazily


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    from numba.core import event

    from experiments.runner.cell import Outcome
    from experiments.runner.evaluation import Stopwatch, evaluate, warm_up
    from experiments.runner.fingerprint import code_fingerprint
    from experiments.runner.folds import PreparedFold
    from experiments.support.compiling import on_compile
    from experiments.support.errors import describe

    def tell(message: Any) -> None:
        pickle.dump(message, replies)
        replies.flush()

    stopwatch, warm = Stopwatch(tell), set()
    event.register("numba:compiler_lock", stopwatch)
    on_compile(lambda: tell("compiling"))
    dataset: Any = None
    fold: Any = None
    prepared: Any = None
    while requests.peek(1):  # type: ignore[attr-defined]
        cell, data = pickle.load(requests)
        try:
            dataset = pickle.loads(data) if data else dataset
            cell.method.load(cell.search_path)
            if code_fingerprint(cell.method.path) != cell.code:
                raise RuntimeError("this worker's code or library versions differ from the run's")
            if (name := repr(cell.method)) not in warm:
                warm.add(name)
                warm_up(cell.method)
            if cell.fold != fold:
                prepared, fold = PreparedFold(dataset, cell.fold), cell.fold
            outcome = evaluate(cell, prepared, stopwatch)
        except Exception as error:
            outcome = Outcome("error", message=f"raised {describe(error)}")
        tell(outcome)


def main() -> None:
    # Private copies of the pipes: a method that prints or reads must not touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # A fork that held the pipe open would hide our death.
        pipe = replies.fileno()
        os.register_at_fork(after_in_child=lambda: _redirect(nothing, pipe))
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    collect_lazily()
    serve(requests, replies)


def _redirect(source: int, target: int) -> None:
    os.dup2(source, target, inheritable=False)


if __name__ == "__main__":
    main()
