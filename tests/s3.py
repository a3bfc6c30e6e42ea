"""A real S3 server (moto) on loopback, and a proxy before it that misbehaves on request.

A test module gets the fixtures with `pytest_plugins = ["tests.s3"]`. It has no assertions: PYTEST_DONT_REWRITE.
"""

import contextlib
import http.client
import logging
import re
import socket
import threading
import uuid
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest
from moto.server import ThreadedMotoServer

from ictal.storage import Store

KEY_ID, SECRET = "testing", "a-secret-that-no-output-may-hold"


@contextlib.contextmanager
def moto_server():
    """Gives its port, and sets the AWS variables so that the user's own files and accounts play no part."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    port = server.get_host_and_port()[1]
    with pytest.MonkeyPatch.context() as patch:
        for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3", "AWS_REGION"):
            patch.delenv(name, raising=False)
        for name, value in {
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_CONFIG_FILE": "/dev/null",
            "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
            "AWS_EC2_METADATA_DISABLED": "true",
        }.items():
            patch.setenv(name, value)
        try:
            yield port
        finally:
            server.stop()


def new_bucket(**options):
    store = Store.at(f"s3://bucket-{uuid.uuid4().hex[:12]}")
    store.filesystem().call_s3("create_bucket", Bucket=store.name, **options)
    return store


def upload(folder, store):
    for file in Store.at(folder).list():
        store.write(file.key, (folder / file.key).read_bytes())
    return store


@pytest.fixture(scope="module")
def s3_port():
    with moto_server() as port:
        yield port


@pytest.fixture
def bucket(s3_port):
    return new_bucket()


@pytest.fixture
def proxy(s3_port):
    with Proxy(s3_port) as running:
        yield running


@dataclass
class Fault:
    pattern: str
    action: object
    times: float
    skip: int
    hits: int = 0


class Proxy(ThreadingHTTPServer):
    def __init__(self, upstream_port, host="127.0.0.1"):
        super().__init__((host, 0), _Request)
        self.upstream_port, self.url = upstream_port, f"http://{host}:{self.server_port}"
        self.faults, self.seen, self.lock = [], [], threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def on(self, pattern, action, times=1, skip=0):
        """Hand requests whose "METHOD /path" matches to `action`. If it returns False, that one does not count."""
        self.faults.append(Fault(pattern, action, times, skip))
        return self.faults[-1]

    def count(self, pattern):
        return sum(bool(re.search(pattern, line)) for line in self.seen)

    def handle_error(self, request, client_address):
        """Clients are killed on purpose."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        line, size = f"{self.command} {unquote(self.path)}", int(self.headers.get("Content-Length", 0))
        self.body = self.rfile.read(size)
        if len(self.body) < size:
            return self.hang_up()
        with self.server.lock:
            self.server.seen.append(line)
            for fault in self.server.faults:
                if fault.hits < fault.times and re.search(fault.pattern, line):
                    fault.skip -= 1
                    if fault.skip < 0:
                        fault.hits += 1
                        if fault.action(self) is not False:
                            return None
                        fault.hits -= 1
        return self.answer(*self.forward())

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve

    @property
    def key_id(self):
        """Whose credentials signed it; None if it is anonymous."""
        match = re.search("Credential=([^/]+)", self.headers.get("Authorization", ""))
        return match and match[1]

    def forward(self):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.server.upstream_port)) as upstream:
            headers = {name: value for name, value in self.headers.items() if name.lower() != "expect"}
            upstream.request(self.command, self.path, self.body, headers)
            reply = upstream.getresponse()
            return reply.status, dict(reply.getheaders()), reply.read()

    def answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if name not in ("Connection", "Transfer-Encoding"):
                self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def hang_up(self):
        self.close_connection = True
        with contextlib.suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)

    def log_message(self, *_):
        pass


def error(status, code, message="no"):
    body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()
    return lambda request: request.answer(status, {}, body)


throttle = error(503, "SlowDown", "Please reduce your request rate.")
refuse = error(403, "InvalidAccessKeyId", "The access key is not known.")


def drop(request):
    request.hang_up()


def lose_answer(request):
    request.forward()
    request.hang_up()


def cut_short(request):
    status, headers, body = request.forward()
    request.answer(status, headers, body[: len(body) // 2])
    request.hang_up()
