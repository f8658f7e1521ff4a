"""The lasso and the deadline of a download, beside the libraries that could do those jobs."""

import socket
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import requests
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.preprocessing import StandardScaler

from benchmarks.common import fastest, real_datasets, seconds
from experiments.baselines.common import inner_folds
from experiments.baselines.lasso import Lasso
from experiments.study.data.download import Downloader
from experiments.study.data.http_faults import SourceError
from experiments.study.runner.cell import Fold
from experiments.study.runner.prepared_fold import PreparedFold
from experiments.support.text_table import TableRow, TextTable

_LIMIT_SECONDS = 1
_STALL_SECONDS = 8


def measure(pictures: Path) -> list[TextTable]:
    return [_lasso_table(), _deadline_table()]


def _lasso_table() -> TextTable:
    totals = np.zeros(2)
    unconverged = []
    differences = {}
    datasets = real_datasets()
    for name, dataset in datasets.items():
        fold = PreparedFold(dataset, Fold("", folds=5, seed=42, index=0, preprocessing="none"))
        X, X_test = fold.one_hot()
        y, y_test = fold.targets()
        scaler = StandardScaler().fit(X)
        X = scaler.transform(X)
        X_test = scaler.transform(X_test)

        ours = Lasso(random_state=42).fit(X, y)
        theirs = LassoCV(alphas=ours.alphas_, cv=inner_folds(len(y), 42), max_iter=5000)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            totals += fastest(partial(ours.fit, X, y), partial(theirs.fit, X, y), rounds=3)
        if caught:
            unconverged.append(name)
        mse = [np.mean((model.predict(X_test) - y_test) ** 2) for model in (ours, theirs)]
        differences[name] = abs(mse[1] / mse[0] - 1)

    worst = max(differences, key=differences.__getitem__)
    rows: list[TableRow] = [
        ["Our time for all data sets", f"{totals[0]:.1f} s"],
        ["LassoCV's time over ours", f"{totals[1] / totals[0]:.1f}×"],
        ["Data sets on which LassoCV does not converge", ", ".join(unconverged) or "none"],
        ["Largest difference in test MSE", f"{differences[worst]:.1%} ({worst})"],
    ]
    note = (
        f"The first fold of {len(datasets)} data sets. Both have the same penalties, inner folds "
        "and limit on iterations."
    )
    return TextTable("The lasso beside LassoCV", ["Measure", "Measured"], rows, notes=[note])


class _SlowHeaders(BaseHTTPRequestHandler):
    """Sends its headers a byte at a time, so that it is never silent for long."""

    def do_GET(self) -> None:
        with suppress(OSError):
            self.wfile.write(b"HTTP/1.0 200 OK\r\nX-Slow: ")
            for _ in range(4 * _STALL_SECONDS):
                self.wfile.write(b"x")
                time.sleep(0.25)
            self.wfile.write(b"\r\n\r\n")


@contextmanager
def _slow_server() -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), _SlowHeaders) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def _stalled_lookup(*arguments: Any) -> None:
    time.sleep(_STALL_SECONDS)
    raise socket.gaierror


def _wait(get: Callable[[str], Any], url: str) -> str:
    def attempt() -> None:
        with suppress(SourceError, requests.RequestException):
            get(url)

    return f"{seconds(attempt):.1f} s"


def _deadline_table() -> TextTable:
    theirs = partial(requests.get, timeout=_LIMIT_SECONDS)
    ours = Downloader(deadline_seconds=_LIMIT_SECONDS).get
    rows: list[TableRow] = []
    with _slow_server() as url, mock.patch.dict("os.environ", no_proxy="127.0.0.1"):
        rows.append(["A server that trickles its headers", _wait(theirs, url), _wait(ours, url)])
        with mock.patch("socket.getaddrinfo", _stalled_lookup):
            rows.append(["A name lookup that hangs", _wait(theirs, url), _wait(ours, url)])
    note = f"Each has a limit of {_LIMIT_SECONDS} s. The stall lasts {_STALL_SECONDS} s."
    header = ["Stall", "requests", "Our downloader"]
    return TextTable("The wait for a stalled download", header, rows, notes=[note])
