"""Ask the `openml` package about a suite, a task or a data set, over our `Downloader`."""

import logging
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch
from xml.etree import ElementTree

import requests

from experiments.study.data.download import Downloader
from experiments.study.data.http_faults import SourceError, TransientError
from experiments.support.errors import describe

_SERVER = "https://www.openml.org/api/v1/xml"
_REGRESSION = "2"  # OpenML's id of that task type.
# OpenML's error codes.
_DATABASE_IS_BUSY = "107"
_NO_ACCESS = "112"
_USER_FOLDERS = ("HOME", "USERPROFILE", "XDG_CONFIG_HOME", "OPENML_CACHE_DIR")
_lock = threading.Lock()  # The package's settings are global.


class Description(NamedTuple):
    """What OpenML says of a data set. An entry of a list is a name, or several with commas."""

    identifier: int
    targets: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()  # With the row id.
    name: str = ""
    status: str = ""
    credit: str = ""
    licence: str = ""


class Files(NamedTuple):
    arff: str | None
    md5: str | None
    parquet: str | None


class OpenMLTask(NamedTuple):
    dataset: int
    target: str
    splits_url: str
    procedure: str  # Such as crossvalidation or holdout.
    parameters: dict[str, str]


def read_suite(identifier: int | str, downloader: Downloader) -> list[int]:
    with _session(downloader) as (openml, _):
        return list(openml.study.get_suite(identifier).tasks or ())


def read_task(identifier: int, downloader: Downloader) -> tuple[OpenMLTask, Description, Files]:
    with _session(downloader) as (openml, reply):
        found = openml.tasks.get_task(identifier)
        splits = found.estimation_procedure
        how = splits["data_splits_url"], splits["type"], splits["parameters"]
        task = OpenMLTask(found.dataset_id, found.target_name.strip(), *how)
        return task, *_described(openml.datasets.get_dataset(task.dataset), reply)


def read_description(identifier: int, downloader: Downloader) -> tuple[Description, Files]:
    with _session(downloader) as (openml, reply):
        return _described(openml.datasets.get_dataset(identifier), reply)


def _described(dataset: Any, reply: dict[str, str]) -> tuple[Description, Files]:
    """The package does not give the status or the Parquet address, so those come from `reply`."""
    description = Description(
        dataset.dataset_id,
        _listed(dataset.default_target_attribute),
        _listed(dataset.ignore_attribute) + _listed(dataset.row_id_attribute),
        dataset.name or "",
        reply.get("status", ""),
        ", ".join(_listed(dataset.creator)),
        dataset.licence or "",
    )
    return description, Files(dataset.url, dataset.md5_checksum, reply.get("parquet_url"))


def _listed(value: str | list[str] | None) -> tuple[str, ...]:
    return tuple(filter(None, value if isinstance(value, list) else [value]))


@contextmanager
def _session(downloader: Downloader) -> Iterator[tuple[Any, dict[str, str]]]:
    """Yield the `openml` package, set up for one request, and the fields of its latest reply.

    The package's own requests have no time-out or size cap, so the function that sends them is
    replaced. It gets a temporary home and cache, so that no user's API key or server takes effect.
    Any fault becomes a `SourceError`.
    """
    reply: dict[str, str] = {}

    def send(url: str, **_: Any) -> requests.Response:
        content = _repaired_xml(downloader.get(url, refusal=_refusal))
        reply.clear()
        reply.update(_fields(content))
        # Checked here, since the package would first go on to fetch the task's class labels.
        if reply.get("task_type_id", _REGRESSION) != _REGRESSION:
            raise SourceError(f"it is not a regression task, but {reply.get('task_type')!r}")
        response = requests.Response()
        response.status_code = 200
        response.encoding = "utf-8"
        response._content = content
        response.headers["Content-Encoding"] = "gzip"  # Or the package warns.
        return response

    with _lock, tempfile.TemporaryDirectory() as folder, ExitStack() as changes:
        try:
            with patch.dict(os.environ, dict.fromkeys(_USER_FOLDERS, folder)):
                import openml
            server = os.environ.get("PILOT_BENCH_OPENML_SERVER") or _SERVER
            settings: dict[str, Any] = {
                "server": server,
                "apikey": "",
                "get_cache_directory": lambda: folder,
            }
            changes.enter_context(patch.multiple(openml.config, **settings))
            changes.enter_context(patch.object(openml._api_calls, "_send_request", send))
            # Without a handler, its first log call would add one that prints.
            silent = logging.NullHandler()
            logging.root.addHandler(silent)
            changes.callback(logging.root.removeHandler, silent)
            yield openml, reply
        except SourceError:
            raise
        except Exception as error:
            raise SourceError(f"the openml package cannot read it ({describe(error)})") from None


def _repaired_xml(content: bytes) -> bytes:
    """Escape each bare &, and add the `url` that the package needs even if there is no ARFF."""
    content = re.sub(rb"&(?!#?\w+;)", b"&amp;", content)
    if b"<oml:url" not in content:
        end = b"</oml:data_set_description>"
        content = content.replace(end, b"<oml:url/>" + end)
    return content


def _fields(content: bytes) -> dict[str, str]:
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError):
        root = None
    if root is None or root.tag.lower().endswith("html"):
        raise SourceError("the answer is not OpenML's XML")
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in root}


def _refusal(content: bytes) -> SourceError:
    error = _fields(_repaired_xml(content))
    message = ": ".join(filter(None, map(error.get, ("message", "additional_information"))))[:200]
    if error.get("code") == _NO_ACCESS:
        return SourceError(f"it is private ({message})")
    kind = TransientError if error.get("code") == _DATABASE_IS_BUSY else SourceError
    return kind(message or "HTTP 412")
