"""An HTTP server on loopback that misbehaves to order."""

import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from experiments.study.data.download import Downloader
from experiments.study.data.fetch import Fetcher


def fetcher(mirror=None, offline=False, **limits):
    quick = {"silence_seconds": 0.5, "deadline_seconds": 1.5, "max_bytes": 10**6, "pauses": (0, 0)}
    return Fetcher(mirror, offline, Path("cache"), Downloader(**quick | limits))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        self.server.requests.append(path)
        self.server.queries.append(self.path.partition("?")[2])
        replies = self.server.routes.get(path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        with suppress(OSError):
            if callable(reply):
                return reply(self)
            status, body = {int: (reply, b"<html>No</html>"), bytes: (200, reply)}.get(
                type(reply), reply
            )
            self.begin(status, len(body))
            self.wfile.write(body)

    do_CONNECT = do_GET

    def begin(self, status=200, length=None):
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()

    def repeat(self, part, pause):
        """Until the client leaves, the test ends, or 20 seconds pass."""
        end = time.monotonic() + 20
        while time.monotonic() < end and not self.server.closing.wait(pause):
            self.wfile.write(part)

    def log_message(self, *_):
        pass


def reply(status, body=b"", **headers):
    def send(handler):
        handler.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            handler.send_header(name, str(value))
        handler.end_headers()
        handler.wfile.write(body)

    return send


def stalls(handler):
    handler.begin(length=1000)
    handler.repeat(b"", 0.1)


def never_ends(handler):
    handler.begin()
    handler.repeat(b"x" * 65536, 0.001)


def trickles(handler):
    handler.begin()
    handler.repeat(b"x", 0.05)


def trickles_headers(handler):
    handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
    handler.repeat(b"x", 0.05)


def breaks_off(handler):
    handler.begin(length=1000)
    handler.wfile.write(b"half")


class Server(ThreadingHTTPServer):
    """`routes` maps a path to its replies in turn: a status, a body, both, or a function.

    With `tls`, the next `handshakes` are "cut", or are late by some seconds.
    """

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.tls = tls
        self.handshakes = []
        self.queries = []
        self.routes = {}
        self.requests = []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def finish_request(self, request, address):
        if not self.tls:
            return super().finish_request(request, address)
        fault = self.handshakes.pop(0) if self.handshakes else 0
        if fault == "cut":
            return request.recv(4096)
        self.closing.wait(fault)
        with suppress(OSError), self.tls.wrap_socket(request, server_side=True) as secure:
            super().finish_request(secure, address)

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()
