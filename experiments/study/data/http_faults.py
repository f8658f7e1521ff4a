"""What went wrong with a request, in plain words, and whether trying again can help."""

import re
import ssl
from collections.abc import Iterator
from contextlib import suppress

import requests
from urllib3 import exceptions
from urllib3.util import Retry

_TRANSIENT = {408, 425, 429, 500, 502, 503, 504}
_PROXY_LOGIN = (
    "the proxy wants a user name and password (HTTP 407); "
    "give them in https_proxy and http_proxy, as http://USER:PASSWORD@HOST:PORT"
)


class SourceError(Exception):
    """One source did not give the file."""


class HostError(SourceError):
    """No other file of this host can be had either."""


class TransientError(SourceError):
    """Another try may succeed, after `wait` seconds if the server asked for that."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


def from_status(status: int, retry_after: str = "") -> SourceError:
    if status == 407:
        return HostError(_PROXY_LOGIN)
    if status not in _TRANSIENT:
        return SourceError(f"HTTP {status}")
    with suppress(exceptions.InvalidHeader, ValueError, OverflowError):
        return TransientError(f"HTTP {status}", Retry().parse_retry_after(retry_after))
    return TransientError(f"HTTP {status}")


def from_exception(error: Exception, silence_seconds: float) -> SourceError:
    if isinstance(error, SourceError):
        return error
    causes = list(_causes(error))

    def cause_of_type(*kinds: type) -> BaseException | None:
        return next((cause for cause in causes if isinstance(cause, kinds)), None)

    if tunnel := re.search(r"Tunnel connection failed: (\d+)", str(error)):
        fault = from_status(int(tunnel[1]))
        return fault if isinstance(fault, HostError) else type(fault)(f"{fault} from the proxy")
    if certificate := cause_of_type(ssl.SSLCertVerificationError):
        return HostError(
            f"its TLS certificate is not valid ({getattr(certificate, 'verify_message', '')}); "
            "REQUESTS_CA_BUNDLE names other authorities to trust"
        )
    # Also a refusal, and a name that does not resolve.
    if cause_of_type(exceptions.ConnectTimeoutError):
        is_proxy = cause_of_type(exceptions.ProxyError)
        return HostError("no connection to the proxy" if is_proxy else "no connection")
    if "handshake" in str(cause_of_type(TimeoutError)):
        return TransientError("the TLS handshake took too long")
    if cause_of_type(TimeoutError, exceptions.TimeoutError):
        return SourceError(f"silent for {silence_seconds:g} s")
    if cause_of_type(ssl.SSLEOFError, ssl.SSLZeroReturnError):
        return TransientError("the TLS connection was cut")
    if tls := cause_of_type(ssl.SSLError):
        return TransientError(f"TLS failed ({getattr(tls, 'reason', None) or tls})")
    if cause_of_type(requests.ConnectionError, exceptions.ProtocolError):
        return TransientError("the connection broke")
    if cause_of_type(requests.TooManyRedirects):
        return SourceError("it redirects without end")
    return SourceError(type(error).__name__)


def _causes(error: BaseException, depth: int = 6) -> Iterator[BaseException]:
    """An error and all that it wraps. requests and urllib3 wrap a socket's error in many ways."""
    yield error
    inner = [error.__cause__, error.__context__, getattr(error, "reason", None), *error.args]
    if not depth:
        return
    wrapped = [cause for cause in inner if isinstance(cause, BaseException)]
    for cause in dict.fromkeys(wrapped):
        yield from _causes(cause, depth - 1)
