"""HTTP downloads that are bounded in time and size, and retry only what is transient.

`requests` does the transfers. Two things are added, because it lacks them:

- A deadline. Its time-out restarts with each byte, and does not cover the name lookup. So each
  request runs on a thread, which is given up at the deadline. `make bench ARGS=libraries` measures
  the difference.
- Retries of a body that breaks off. urllib3's `Retry` has none, and reads an error's body whole,
  past the size cap.
"""

import gzip
import io
import socket
import threading
import time
import zlib
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from requests.utils import prepend_scheme_if_needed, select_proxy

from experiments.study.data import http_faults
from experiments.study.data.http_faults import HostError, SourceError, TransientError
from experiments.support import notices
from experiments.support.files import sha256

ByteProgress = Callable[[int, int | None], None]  # Bytes so far, and in all if known.
_LONG_WAIT = 3  # The user is told of a wait of at least so many seconds.


@dataclass
class Downloader:
    """Downloads files. It remembers unreachable hosts, so that each is tried only once."""

    connect_seconds: float = 3.5
    silence_seconds: float = 20
    deadline_seconds: float = 600
    max_bytes: int = 500_000_000
    pauses: tuple[float, ...] = (0.5, 2)
    longest_wait: float = 60
    unreachable: dict[str, str] = field(default_factory=dict)
    cancelled: threading.Event = field(default_factory=threading.Event)

    def get(
        self,
        url: str,
        progress: ByteProgress = lambda done, total: None,
        checksum: str | None = None,
        refusal: Callable[[bytes], SourceError] | None = None,
        check: Callable[[bytes], None] = lambda content: None,
    ) -> bytes:
        """Download a file. `refusal` turns the body of an HTTP 412 into an error.

        `checksum` distinguishes a .gz file from one that was compressed in transit. `check` may
        reject the content, and its `TransientError` leads to another try.
        """
        deadline = time.monotonic() + self.deadline_seconds
        transfer = _Transfer(self, url, progress, checksum, refusal, check, deadline)
        for tries, pause in enumerate(self.pauses):
            try:
                return transfer.attempt(is_first=not tries)
            except TransientError as error:
                if error.wait > self.longest_wait:
                    raise SourceError(
                        f"{error}, and it asks to wait more than {self.longest_wait:g} s; try later"
                    ) from None
                if error.wait >= _LONG_WAIT:
                    notices.inform(f"Waiting {error.wait:.0f} s, as {urlsplit(url).hostname} asks.")
                self.cancelled.wait(max(pause, error.wait))
        return transfer.attempt(is_first=not self.pauses)


@dataclass
class _Transfer:
    limits: Downloader
    url: str
    progress: ByteProgress
    checksum: str | None
    refusal: Callable[[bytes], SourceError] | None
    check: Callable[[bytes], None]
    deadline: float

    def attempt(self, is_first: bool) -> bytes:
        """Try once, on another thread, because a socket's time-out restarts with each byte."""
        self._check_time()
        outcome: Future[bytes] = Future()

        def work() -> None:
            try:
                outcome.set_result(self._request(is_first))
            except Exception as error:
                outcome.set_exception(
                    http_faults.from_exception(error, self.limits.silence_seconds)
                )

        worker = threading.Thread(target=work, daemon=True)
        worker.start()
        while worker.is_alive():
            self._check_time()
            worker.join(0.1)
        content = outcome.result()
        self.check(content)
        return content

    def _check_time(self) -> None:
        if self.limits.cancelled.is_set():
            raise SourceError("cancelled")
        if time.monotonic() > self.deadline:
            raise SourceError(f"not finished within {self.limits.deadline_seconds:g} s")

    def _request(self, is_first: bool) -> bytes:
        limits = self.limits
        # A host that is tried again is known to exist, so it gets longer to connect.
        timeout = limits.connect_seconds if is_first else limits.silence_seconds
        with requests.Session() as session:
            for scheme in "http://", "https://":
                session.mount(scheme, _Adapter(limits))
            with session.get(
                self.url,
                headers={"Accept-Encoding": "gzip"},
                stream=True,
                timeout=(timeout, limits.silence_seconds),
            ) as response:
                if response.status_code == 200:
                    return self._content(response)
                if response.status_code == 412 and self.refusal:
                    raise self.refusal(self._content(response))
                raise http_faults.from_status(
                    response.status_code, response.headers.get("Retry-After", "")
                )

    def _content(self, response: requests.Response) -> bytes:
        body = self._as_sent(response)
        most = self.limits.max_bytes
        is_packed = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
        # Some servers send this header for a .gz file itself.
        if is_packed and sha256(body) != self.checksum:
            with suppress(OSError, EOFError, zlib.error):
                body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(most + 1)
        self._check_size(len(body))
        return body

    def _as_sent(self, response: requests.Response) -> bytes:
        """The body, not yet decompressed."""
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else None
        body = bytearray()
        self._check_size(total or 0)
        while part := response.raw.read1(1 << 18, decode_content=False):
            body += part
            self._check_size(len(body))
            self._check_time()
            self.progress(len(body), total)
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > self.limits.max_bytes:
            raise SourceError(f"larger than the limit of {self.limits.max_bytes:,} bytes")


class _Adapter(HTTPAdapter):
    """Applies the limits to each request, also to those that a redirect leads to."""

    def __init__(self, limits: Downloader) -> None:
        super().__init__()
        self._limits = limits

    def send(self, request: Any, *_: Any, **options: Any) -> requests.Response:
        limits = self._limits
        host = urlsplit(request.url).netloc
        try:
            if reason := limits.unreachable.get(host):
                raise HostError(reason)
            proxy = select_proxy(request.url, options["proxies"])
            _look_up(prepend_scheme_if_needed(proxy or request.url, "http"), limits)
            response = super().send(request, **options)
        except Exception as error:
            fault = http_faults.from_exception(error, limits.silence_seconds)
            if isinstance(fault, HostError):
                limits.unreachable[host] = str(fault)
            raise fault from None
        if response.is_redirect:
            response.close()  # requests would read its body whole, past the size cap.
        return response


def _look_up(url: str, limits: Downloader) -> None:
    """Bound the wait for the name server, which no socket time-out covers."""

    def ask() -> None:
        with suppress(OSError, ValueError):
            socket.getaddrinfo(urlsplit(url).hostname, None)

    asking = threading.Thread(target=ask, daemon=True)
    asking.start()
    asking.join(2 * limits.connect_seconds)
    if asking.is_alive():
        raise HostError("no connection: the name server does not answer")
