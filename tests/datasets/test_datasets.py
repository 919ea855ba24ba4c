import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

import pyeegent as pe

CONTENT = {"a.set": b"header" * 100, "a.fdt": b"samples" * 100}


@pytest.fixture
def server(monkeypatch):
    """A loopback server that stands in for a dataset's host."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            host.requests.append(self.path)
            body = CONTENT[self.path[1:]]
            self.send_response(404 if host.fault == "missing" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write({"cut": body[:50], "wrong": body[::-1]}.get(host.fault, body))

    host = HTTPServer(("127.0.0.1", 0), Handler)
    host.requests, host.fault = [], None
    files = {name: {"sha256": hashlib.sha256(body).hexdigest()} for name, body in CONTENT.items()}
    listed = {"toy": {"base_url": f"http://127.0.0.1:{host.server_port}/", "files": files}}
    monkeypatch.setattr("pyeegent.datasets.fetching.manifest", lambda: listed)
    for name, value in ("PYEEGENT_DATA", "local"), ("PYEEGENT_CACHE", "cache"), ("no_proxy", "*"):
        monkeypatch.setenv(name, value)
    threading.Thread(target=host.serve_forever, daemon=True).start()
    yield host
    host.shutdown()
    host.server_close()


def test_a_file_and_its_companion_are_downloaded_once_and_again_if_damaged(server):
    for _ in range(2):
        assert pe.datasets.fetch("toy", "a.set").read_bytes() == CONTENT["a.set"]
    assert server.requests == ["/a.set", "/a.fdt"]
    Path("cache/toy/a.fdt").write_bytes(b"damaged")
    assert pe.datasets.fetch("toy", "a.fdt").read_bytes() == CONTENT["a.fdt"]


@pytest.mark.parametrize("fault", ["missing", "cut", "wrong", "offline"])
def test_a_failed_download_leaves_nothing_and_says_which_file_to_put_where(server, fault):
    server.fault = fault
    if fault == "offline":
        server.shutdown()
        server.server_close()
    with pytest.raises(OSError, match=r"127\.0\.0\.1.*/a\.set.*put it at cache.toy.a\.set"):
        pe.datasets.fetch("toy", "a.set")
    assert not [file for file in Path("cache").rglob("*") if file.is_file()]


def test_the_local_folder_comes_first_and_is_verified(server):
    Path("local/toy").mkdir(parents=True)
    Path("local/toy/a.fdt").write_bytes(CONTENT["a.fdt"])
    assert pe.datasets.fetch("toy", "a.fdt") == Path("local/toy/a.fdt")
    Path("local/toy/a.fdt").write_bytes(b"edited")
    with pytest.raises(OSError, match="checksum differs"):
        pe.datasets.fetch("toy", "a.fdt")
    assert not server.requests


def test_the_manifest_describes_the_real_recordings(recordings):
    checked = 0
    for dataset, entry in pe.datasets.manifest().items():
        for name, facts in entry["files"].items():
            if (file := recordings / dataset / name).exists():
                content = file.read_bytes()
                assert facts == {
                    "sha256": hashlib.sha256(content).hexdigest(),
                    "size": len(content),
                }
                checked += 1
    assert checked >= 23
