"""A data set from OpenML, as Parquet bytes.

The `openml` package runs in a process of its own: its requests have no time-out, importing it
creates folders, and an error deletes what it has cached.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from experiments.data.download import TRANSIENT, Downloader, SourceError
from experiments.support.errors import describe

TARGET_KEY = b"pilot-bench target"
_UNREACHABLE = 3  # The child's exit status.


def download_openml(identifier: int, downloader: Downloader) -> bytes:
    if reason := downloader.unreachable.get("openml"):
        raise SourceError(reason)
    deadline = time.monotonic() + downloader.deadline_seconds
    with tempfile.TemporaryDirectory() as folder:
        result, message = Path(folder, "table.parquet"), Path(folder, "error.txt")
        limits = downloader.connect_seconds, downloader.silence_seconds, downloader.max_bytes
        arguments = map(str, (folder, identifier, *limits))
        homes = dict.fromkeys(("OPENML_CACHE_DIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), folder)
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *arguments],
            env=os.environ | homes | {"OPENML_SKIP_PARQUET": "true"},  # Only ARFF has a checksum.
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            while child.poll() is None:
                downloader.check_time(deadline)
                time.sleep(0.05)
        finally:
            child.kill()
            child.wait()
        if child.returncode == _UNREACHABLE:
            downloader.unreachable["openml"] = "no connection"
            raise SourceError("no connection")
        if child.returncode:
            raise SourceError(message.read_text() if message.exists() else "the client died")
        return result.read_bytes()


def _bound_requests(connect: float, silence: float, max_bytes: int) -> None:
    """Give every request of this process time-outs and a size cap."""
    import requests

    send = requests.Session.send

    def bounded(session: requests.Session, request: Any, **given: Any) -> Any:
        given.update(timeout=(connect, silence), stream=True)
        try:
            reply = send(session, request, **given)
            # The package takes a gateway's error page for an API error, and does not retry it.
            for pause in Downloader.pauses:
                if reply.status_code in TRANSIENT:
                    time.sleep(pause)
                    reply = send(session, request, **given)
        except requests.ConnectionError as error:
            if hasattr(error.args[0], "reason"):  # No connection was ever made.
                sys.exit(_UNREACHABLE)
            raise
        if reply.status_code in TRANSIENT:
            raise SourceError(f"HTTP {reply.status_code}")
        body = bytearray()
        for part in reply.iter_content(1 << 18):
            body += part
            if len(body) > max_bytes:
                raise SourceError(f"larger than the limit of {max_bytes:,} bytes")
        reply._content = bytes(body)
        return reply

    requests.Session.send = bounded  # type: ignore[assignment,method-assign]


def _save_table(folder: Path, identifier: int) -> None:
    import openml
    import pyarrow as pa
    from pyarrow import parquet

    openml.config.server = os.environ.get("PILOT_BENCH_OPENML_SERVER", openml.config.server)
    openml.config.set_root_cache_directory(folder)
    openml.config.set_retry_policy("human", 3)
    dataset = openml.datasets.get_dataset(identifier, download_data=True)
    table = pa.Table.from_pandas(dataset.get_data()[0], preserve_index=False)
    target = (dataset.default_target_attribute or "").encode()
    parquet.write_table(
        table.replace_schema_metadata({TARGET_KEY: target}), folder / "table.parquet"
    )


if __name__ == "__main__":
    try:
        _bound_requests(float(sys.argv[3]), float(sys.argv[4]), int(sys.argv[5]))
        _save_table(Path(sys.argv[1]), int(sys.argv[2]))
    except Exception as failure:
        Path(sys.argv[1], "error.txt").write_text(describe(failure)[:200])
        sys.exit(1)
