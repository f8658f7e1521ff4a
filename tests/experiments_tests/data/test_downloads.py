import hashlib
import io
import tarfile
import zipfile
from pathlib import Path

import loopback
import pytest

from experiments.data.download import Downloader
from experiments.data.fetch import Fetcher, UnavailableError
from experiments.data.load import fetch_all, load_all
from experiments.data.specs import DatasetSpec

CONTENT = b"x,y\n1,2\n"
CACHED = Path("cache/toy/t.csv")


def spec(*urls):
    sources = [{"url": url} for url in urls]
    checksum = hashlib.sha256(CONTENT).hexdigest()
    return DatasetSpec(title="Toy", file="t.csv", sha256=checksum, sources=sources, recipe={})


def fetcher(mirror=None, offline=False, **limits):
    quick = {"silence_seconds": 0.5, "deadline_seconds": 1.5, "max_bytes": 10**6, "pauses": (0, 0)}
    return Fetcher(mirror, offline, Path("cache"), Downloader(**quick | limits))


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
    assert len(server.requests) == tries and not Path("cache").exists()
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
    assert fetch(url) == fetch(url) == CONTENT and len(server.requests) == 1
    CACHED.write_bytes(CONTENT[:4])
    with pytest.raises(UnavailableError, match=r"t\.csv: the cached file is damaged"):
        fetch(url, offline=True)
    assert CACHED.exists() and len(server.requests) == 1
    assert fetch(url) == CONTENT == CACHED.read_bytes()
    Path("cache").rename("copy")
    assert fetch(url, mirror="copy") == CONTENT and len(server.requests) == 2


def test_a_mirror_can_be_a_url(server):
    server.routes["/m/toy/t.csv"] = [CONTENT]
    assert fetch(f"{server.url}/a", mirror=f"{server.url}/m/", offline=True) == CONTENT
    assert server.requests == ["/m/toy/t.csv"]


def test_an_unreachable_host_is_not_tried_for_every_data_set(monkeypatch, capsys):
    tries, request = [], Downloader._request
    monkeypatch.setattr(Downloader, "_request", lambda *given: tries.append(1) or request(*given))
    host = f"http://127.0.0.1:{loopback.free_port()}"
    specs = {f"set{k}": spec(f"{host}/a{k}", f"{host}/b{k}") for k in range(20)}
    assert set(fetch_all(specs, fetcher()).values()) == {None}
    assert len(tries) <= 8 and capsys.readouterr().err.count("no connection") == 40


def test_a_silent_name_server_is_not_waited_for(server, monkeypatch):
    def hang(*_):
        server.closing.wait(20)
        raise OSError

    monkeypatch.setattr("socket.getaddrinfo", hang)
    with pytest.raises(UnavailableError, match="no connection"):
        fetch(f"{server.url}/a", connect_seconds=0.1)


ARFF = b"@relation r\n@attribute n numeric\n@attribute k {1,2}\n"
ARFF += b"@attribute s string\n@attribute y numeric\n"
ARFF += b"@data\n" + b"".join(b"%d,%d,w%d,%d\n" % (k, k % 2 + 1, k % 3, 200 + k) for k in range(12))
ROUTE = "/api/v1/xml/data/7"
ERROR = b'<oml:error xmlns:oml="http://openml.org/openml"><oml:code>111</oml:code>'
ERROR += b"<oml:message>Unknown dataset</oml:message></oml:error>"


@pytest.fixture
def openml(server, monkeypatch):
    fields = {"id": 7, "name": "r", "version": 1, "format": "ARFF", "url": f"{server.url}/r.arff"}
    fields |= {"md5_checksum": hashlib.md5(ARFF).hexdigest(), "default_target_attribute": "y"}
    body = "".join(f"<oml:{name}>{value}</oml:{name}>" for name, value in fields.items())
    tag = "oml:data_set_description"
    server.routes[ROUTE] = [f'<{tag} xmlns:oml="http://openml.org/openml">{body}</{tag}>'.encode()]
    server.routes["/r.arff"] = [ARFF]
    monkeypatch.setenv("PILOT_BENCH_OPENML_SERVER", f"{server.url}/api/v1/xml")
    specs = {"r": DatasetSpec(title="R", sources=[{"openml": 7}], recipe={})}
    return lambda **options: load_all(specs, fetcher(deadline_seconds=60, **options)).get("r")


def test_openml_through_its_package(server, openml, capsys):
    server.routes[ROUTE].insert(0, 503)
    dataset = openml()
    assert (dataset.y * 2).tolist() == list(range(400, 424, 2))  # As uint8, this would wrap.
    assert (
        list(dataset.X.select_dtypes("category")) == ["k", "s"]
        and dataset.provenance["openml"] == 7
    )
    count = len(server.requests)
    assert openml().content_hash() == dataset.content_hash() and len(server.requests) == count
    Path("cache/r/openml-7.parquet").write_bytes(b"PAR1")
    assert openml(offline=True) is None and "damaged" in capsys.readouterr().err


@pytest.mark.parametrize(
    "route, fault, reason",
    [
        (ROUTE, (412, ERROR), "Unknown dataset"),
        ("/r.arff", ARFF[:-9], "Checksum"),
        ("/r.arff", loopback.never_ends, "larger than the limit"),
        (ROUTE, loopback.stalls, "timed out"),
    ],
    ids=["unknown", "wrong MD5", "endless", "stalled"],
)
def test_openml_failures_are_bounded_and_told(server, openml, capsys, route, fault, reason):
    server.routes[route] = [fault]
    assert openml() is None and reason in capsys.readouterr().err and not Path("cache").exists()
