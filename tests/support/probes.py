"""Methods that count their fits, take their time, or fail. Tests copy this beside a config."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

LOG = Path(__file__).with_name("fits.log")


class Probe(RegressorMixin, BaseEstimator):
    def __init__(self, does="nothing", seconds=0.0, shift=0.0, fewest_rows=0):
        self.fewest_rows = fewest_rows  # On fewer, as in a warm-up, it does nothing.
        self.does = does
        self.seconds = seconds
        self.shift = shift

    def fit(self, X, y):
        self.mean_ = np.mean(y) + self.shift
        if len(y) < self.fewest_rows:
            return self
        with LOG.open("a", encoding="utf-8") as log:
            print(os.getpid(), file=log)
        print("noise on standard output")
        time.sleep(self.seconds)
        getattr(self, f"_{self.does}")(X, y)
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)

    def _nothing(self, X, y):
        pass

    def _raise(self, X, y):
        raise RuntimeError("=bad <b>luck</b>")

    def _hash(self, X, y):
        self.mean_ = hash("a level") % 1000

    def _nan(self, X, y):
        self.mean_ = np.nan

    def _die(self, X, y):
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    def _scribble(self, X, y):
        X[:] = 0
        y[:] = 0

    def _spin(self, X, y):
        with LOG.open("a", encoding="utf-8") as log:
            print(
                subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"]).pid,
                file=log,
            )

        @numba.njit
        def forever(x):
            while x >= 0:
                x = np.sqrt(x + 1)
            return x

        forever(1.0)

    def _compile_slowly(self, X, y):
        def marker():
            pass

        @numba.extending.overload(marker)
        def slow_to_type():
            time.sleep(1.2)
            return lambda: 0

        numba.njit(lambda: marker())()
