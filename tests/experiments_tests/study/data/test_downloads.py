import gzip
import hashlib
import io
import socket
import ssl
import tarfile
import threading
import time
import zipfile
from email.utils import formatdate
from pathlib import Path

import loopback
import pytest
import trustme
from loopback import fetcher
from requests.adapters import HTTPAdapter

from experiments.study.data.fetch import UnavailableError
from experiments.study.data.http_faults import SourceError
from experiments.study.data.load import fetch_all
from experiments.study.data.specs import DatasetSpec

CONTENT = b"x,y\n1,2\n"
CACHED = Path("cache/toy/t.csv")


def spec(*urls, content=CONTENT):
    sources = [{"url": url} for url in urls]
    checksum = hashlib.sha256(content).hexdigest()
    return DatasetSpec(title="Toy", file="t.csv", sha256=checksum, sources=sources, recipe={})


def fetch(*urls, **options):
    return fetcher(**options).fetch("toy", spec(*urls), lambda *_: None).content


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("fault", [503, 429, loopback.breaks_off])
def test_what_is_transient_is_retried(server, fault):
    server.routes["/a"] = [fault, fault, CONTENT]
    assert fetch(f"{server.url}/a") == CONTENT == CACHED.read_bytes()


@pytest.mark.parametrize(
    "fault, tries, reason",
    [
        (404, 1, "HTTP 404"),
        (502, 3, "HTTP 502"),
        (b"<html>Sign in</html>", 1, "not the expected file"),
        (b"PK\x03\x04 cut short", 1, "damaged"),
        (loopback.stalls, 1, "silent"),
        (loopback.never_ends, 1, "larger than the limit"),
        (loopback.trickles, 1, "not finished within"),
        (loopback.trickles_headers, 1, "not finished within"),
    ],
)
def test_a_bad_source_leaves_nothing_and_the_next_is_tried(server, fault, tries, reason):
    server.routes |= {"/bad": [fault], "/good": [CONTENT]}
    with pytest.raises(UnavailableError, match=f"(?s)/bad: [^\n]*{reason}.*put the file at"):
        fetch(f"{server.url}/bad")
    assert len(server.requests) == tries
    assert not Path("cache").exists()
    assert fetch(f"{server.url}/bad", f"{server.url}/good") == CONTENT


def test_a_redirect_is_followed_and_progress_is_told(server):
    def redirect(handler):
        handler.send_response(302)
        handler.send_header("Location", "/b")
        handler.end_headers()
        handler.repeat(b"x" * 1000, 0.01)

    server.routes |= {"/a": [redirect], "/b": [CONTENT]}
    told = []
    fetcher().fetch("toy", spec(f"{server.url}/a"), lambda *progress: told.append(progress))
    assert told[-1] == (len(CONTENT), len(CONTENT))


def test_the_member_is_found_in_nested_archives_and_nothing_is_extracted(server):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        member = tarfile.TarInfo("../../t.csv")
        member.size = len(CONTENT)
        tar.addfile(member, io.BytesIO(CONTENT))
    server.routes["/a.zip"] = [
        zipped({"t.csv": b"other", "in.zip": zipped({"in.tgz": buffer.getvalue()})})
    ]
    assert fetch(f"{server.url}/a.zip") == CONTENT
    assert [path for path in Path().rglob("*") if path.is_file()] == [CACHED]


def test_the_cache_is_used_healed_and_serves_as_a_mirror(server):
    server.routes["/a"] = [CONTENT]
    url = f"{server.url}/a"
    assert fetch(url) == fetch(url) == CONTENT
    assert len(server.requests) == 1
    CACHED.write_bytes(CONTENT[:4])
    with pytest.raises(UnavailableError, match=r"t\.csv: the cached file is damaged"):
        fetch(url, offline=True)
    assert CACHED.exists()
    assert len(server.requests) == 1
    assert fetch(url) == CONTENT == CACHED.read_bytes()
    Path("cache").rename("copy")
    assert fetch(url, mirror="copy") == CONTENT
    assert len(server.requests) == 2


def test_a_mirror_can_be_a_url(server):
    server.routes["/m/toy/t.csv"] = [CONTENT]
    assert fetch(f"{server.url}/a", mirror=f"{server.url}/m/", offline=True) == CONTENT
    assert server.requests == ["/m/toy/t.csv"]


def test_an_unreachable_host_is_not_tried_for_every_data_set(monkeypatch, capsys):
    tries = []
    send = HTTPAdapter.send
    monkeypatch.setattr(HTTPAdapter, "send", lambda *a, **k: tries.append(1) or send(*a, **k))
    host = f"http://127.0.0.1:{loopback.free_port()}"
    specs = {f"set{k}": spec(f"{host}/a{k}", f"{host}/b{k}") for k in range(20)}
    assert set(fetch_all(specs, fetcher()).values()) == {None}
    assert 0 < len(tries) <= 8
    assert capsys.readouterr().err.count("no connection") == 40


@pytest.mark.parametrize("way", ["direct", "no_proxy alone", "a redirect", "a proxy"])
def test_a_silent_name_server_is_not_waited_for(server, monkeypatch, way):
    look_up = socket.getaddrinfo
    silent = server.url.replace("127.0.0.1", "localhost")

    def hang(host, *rest):
        if host == "127.0.0.1":
            return look_up(host, *rest)
        server.closing.wait(20)
        raise OSError

    monkeypatch.setattr("socket.getaddrinfo", hang)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost" if way == "direct" else "elsewhere")
    if way == "a proxy":
        monkeypatch.setenv("http_proxy", silent)
    server.routes["/a"] = [loopback.reply(302, Location=silent)]
    with pytest.raises(UnavailableError, match="the name server does not answer"):
        fetch(f"{server.url if way.startswith('a ') else silent}/a", connect_seconds=0.1)


PACKED = gzip.compress(CONTENT * 50)


@pytest.mark.parametrize(
    "sent, expected",
    [(PACKED, PACKED), (PACKED, CONTENT * 50), (gzip.compress(PACKED), PACKED), (CONTENT, CONTENT)],
    ids=["a .gz file", "packed in transit", "both", "neither"],
)
def test_content_encoding(server, sent, expected):
    server.routes["/a"] = [loopback.reply(200, sent, **{"Content-Encoding": "gzip"})]
    told = []
    wanted = spec(f"{server.url}/a", content=expected)
    assert fetcher().fetch("toy", wanted, lambda *now: told.append(now)).content == expected
    assert told[-1] == (len(sent), len(sent))


def test_the_size_limit_holds_after_unpacking(server):
    bomb = gzip.compress(bytes(10**7))
    server.routes["/a"] = [loopback.reply(200, bomb, **{"Content-Encoding": "gzip"})]
    with pytest.raises(UnavailableError, match="larger than the limit"):
        fetch(f"{server.url}/a")


class Waits(threading.Event):
    """Notes how long it was asked to wait, and does not."""

    asked = ()

    def wait(self, seconds):
        self.asked += (seconds,)


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_obeyed_up_to_a_limit(server, status, capsys):
    def waits(header):
        server.routes["/a"] = [loopback.reply(status, **{"Retry-After": header}), CONTENT]
        recorded = Waits()
        assert fetcher(cancelled=recorded).downloader.get(f"{server.url}/a") == CONTENT
        return recorded.asked

    assert waits("5") == (5,)
    assert "Waiting 5 s" in capsys.readouterr().err
    assert 15 < waits(formatdate(time.time() + 30, usegmt=True))[0] <= 30
    assert waits("soon") == waits("-1") == waits(formatdate(0)) == (0,)
    with pytest.raises(SourceError, match=f"HTTP {status}, and it asks to wait more than 60 s"):
        waits("3600")


@pytest.fixture
def tls(monkeypatch):
    authority = trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path("authority.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "authority.pem")
    with loopback.Server(context) as running:
        running.routes["/a"] = [CONTENT]
        yield running


@pytest.mark.parametrize("fault, reason", [("cut", "was cut|broke"), (0.5, "handshake took too")])
def test_a_handshake_is_tried_again_and_the_host_is_not_given_up(tls, fault, reason):
    url = f"{tls.url}/a"
    limits = {"connect_seconds": 0.2, "deadline_seconds": 30}
    downloader = fetcher(silence_seconds=0.2, **limits).downloader
    tls.handshakes = [fault] * 3
    with pytest.raises(SourceError, match=reason):
        downloader.get(url)
    assert not tls.handshakes
    assert not downloader.unreachable
    tls.handshakes = [fault] * 2  # A slow one passes the second time, under the longer limit.
    assert fetch(url, silence_seconds=10, **limits) == CONTENT


def test_a_certificate_that_is_not_trusted(tls, monkeypatch):
    trustme.CA().cert_pem.write_to_path("authority.pem")
    with pytest.raises(UnavailableError, match=r"certificate is not valid.*REQUESTS_CA_BUNDLE"):
        fetch(f"{tls.url}/a", silence_seconds=10, deadline_seconds=30)
    assert not tls.requests


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize(
    "status, tries, reason",
    [
        (407, 1, "proxy wants a user name"),
        (403, 1, "HTTP 403"),
        (502, 3, "HTTP 502"),
        (None, 0, "no connection to the proxy"),
    ],
)
def test_a_proxys_answer_is_named(server, monkeypatch, scheme, status, tries, reason):
    host = f"127.0.0.1:{loopback.free_port()}"
    port = server.server_port if status else loopback.free_port()
    monkeypatch.setenv(f"{scheme}_proxy", f"http://me:secret@127.0.0.1:{port}")
    monkeypatch.setenv("no_proxy", "elsewhere")
    server.routes |= {host: [status], f"http://{host}/a": [status]}
    with pytest.raises(UnavailableError, match=reason) as told:
        fetch(f"{scheme}://{host}/a", deadline_seconds=30)
    assert len(server.requests) == tries
    assert "secret" not in str(told.value)
