"""HTTP downloads that are bounded in time and size, and retry only what is transient."""

import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import requests
import urllib3

TRANSIENT = {408, 425, 429, 500, 502, 503, 504}

Progress = Callable[[int, int | None], None]  # Bytes so far, and in all if known.


class SourceError(Exception):
    """One source did not give the file."""


class _TransientError(SourceError):
    pass


def _look_up(url: str) -> None:
    """Wait for the name server. If the name is unknown, the request that follows will say so."""
    with suppress(OSError, ValueError):
        if not requests.utils.get_environ_proxies(url):
            socket.getaddrinfo(urlsplit(url).hostname, None)


@dataclass
class Downloader:
    """Remembers hosts that cannot be reached, so that no network costs one try a host."""

    connect_seconds: float = 3.5
    silence_seconds: float = 20
    deadline_seconds: float = 600
    max_bytes: int = 500_000_000
    pauses: tuple[float, ...] = (0.5, 2)
    unreachable: dict[str, str] = field(default_factory=dict)
    cancelled: threading.Event = field(default_factory=threading.Event)

    def get(self, url: str, progress: Progress) -> bytes:
        deadline = time.monotonic() + self.deadline_seconds
        for pause in self.pauses:
            try:
                return self._attempt(url, progress, deadline)
            except _TransientError:
                self.cancelled.wait(pause)
        return self._attempt(url, progress, deadline)

    def check_time(self, deadline: float) -> None:
        if self.cancelled.is_set():
            raise SourceError("cancelled")
        if time.monotonic() > deadline:
            raise SourceError(f"not finished within {self.deadline_seconds:g} s")

    def _attempt(self, url: str, progress: Progress, deadline: float) -> bytes:
        """Wait from another thread: a socket's time-out restarts with each byte."""
        if reason := self.unreachable.get(urlsplit(url).netloc):
            raise SourceError(reason)
        outcome: Future[bytes] = Future()
        resolved, finished = threading.Event(), threading.Event()

        def work() -> None:
            _look_up(url)
            resolved.set()
            try:
                outcome.set_result(self._request(url, progress, deadline))
            except Exception as error:
                outcome.set_exception(self._classify(url, error))
            finished.set()

        threading.Thread(target=work, daemon=True).start()
        if not resolved.wait(2 * self.connect_seconds):  # No time-out of a socket covers this.
            self.unreachable[urlsplit(url).netloc] = "no connection"
            raise SourceError("no connection")
        while not finished.wait(0.1):
            self.check_time(deadline)
        return outcome.result()

    def _request(self, url: str, progress: Progress, deadline: float) -> bytes:
        timeout = self.connect_seconds, self.silence_seconds
        # requests would read a redirect's body whole, past the size cap.
        hooks = {"response": lambda reply, **_: reply.close() if reply.is_redirect else None}
        with requests.get(url, stream=True, timeout=timeout, hooks=hooks) as response:
            if (status := response.status_code) != 200:
                raise (_TransientError if status in TRANSIENT else SourceError)(f"HTTP {status}")
            length = response.headers.get("Content-Length", "")
            total, body = int(length) if length.isdecimal() else None, bytearray()
            while max(total or 0, len(body)) <= self.max_bytes:
                self.check_time(deadline)
                if not (part := response.raw.read1(1 << 18, decode_content=True)):
                    return bytes(body)
                body += part
                progress(len(body), total)
        raise SourceError(f"larger than the limit of {self.max_bytes:,} bytes")

    def _classify(self, url: str, error: Exception) -> SourceError:
        if isinstance(error, SourceError):
            return error
        cause = getattr(error.args[0], "reason", None) if error.args else None
        if isinstance(error, requests.exceptions.SSLError):
            reason = "its TLS certificate or handshake is not valid"
        elif isinstance(
            cause, urllib3.exceptions.ConnectTimeoutError | urllib3.exceptions.ProxyError
        ):
            reason = "no connection"  # Also a refusal, and a name that does not resolve.
        elif isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
            return SourceError(f"silent for {self.silence_seconds:g} s")
        elif isinstance(error, requests.ConnectionError | urllib3.exceptions.ProtocolError):
            return _TransientError("the connection broke")
        else:
            return SourceError(type(error).__name__)
        failed_url = getattr(getattr(error, "request", None), "url", url)
        self.unreachable[urlsplit(failed_url).netloc] = reason
        return SourceError(reason)
