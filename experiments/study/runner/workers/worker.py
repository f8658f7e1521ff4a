"""The process that runs cells: requests come on standard input, and replies leave on its output."""

import os
import pickle
import sys
import warnings
from typing import Any, BinaryIO

from experiments.support.process import collect_lazily


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    from numba.core import event

    from experiments.study.runner.workers.evaluation import Evaluator, Stopwatch
    from pilot.support.compiling import on_compile

    def send(message: Any) -> None:
        pickle.dump(message, replies)
        replies.flush()

    stopwatch = Stopwatch(send)
    event.register("numba:compiler_lock", stopwatch)
    on_compile(lambda: send("compiling"))
    evaluator = Evaluator(stopwatch)
    while requests.peek(1):  # type: ignore[attr-defined]
        send(evaluator.run(*pickle.load(requests)))


def main() -> None:
    # Private copies of the pipes: a method that prints or reads must not touch them.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    # If a fork kept the pipe open, no one would see this process die.
    if hasattr(os, "register_at_fork"):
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
