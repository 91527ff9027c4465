"""A loopback gateway before the tests' S3 server, which answers some requests as a troubled or strict store would."""

import http.client
import os
import re
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from cyclestock_io import storage
from tests.s3_server import HOST

_CODES = {403: "AccessDenied", 500: "InternalError", 503: "SlowDown"}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        url = urlsplit(self.path)
        key = parse_qs(url.query).get("prefix", [unquote(url.path).lstrip("/").partition("/")[2]])[0]
        sent = self._body()
        if "delete" in parse_qs(url.query, keep_blank_values=True):  # Of many objects, which the body names.
            key = min(re.findall("<Key>(.*?)</Key>", sent.decode()))
        with closing(http.client.HTTPConnection(HOST, self.server.upstream)) as upstream:
            if not (status := self.server.refusal(self.command, key)):
                upstream.request(self.command, self.path, sent, dict(self.headers))
                reply = upstream.getresponse()
                status, headers, body = reply.status, dict(reply.getheaders()), reply.read()
        if status == 404 and self.server.hides_absence:
            status = 403
        if status in _CODES:
            headers, body = {}, f"<Error><Code>{_CODES[status]}</Code><Message>No.</Message></Error>".encode()
        headers.pop("Transfer-Encoding", None)
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)

    def _body(self):
        """As it was sent, with any framing of chunks."""
        if "chunked" not in self.headers.get("Transfer-Encoding", ""):
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body, size = b"", None
        while size != 0:
            size = int(line := self.rfile.readline(), 16)
            body += line + self.rfile.read(size + 2)
        return body

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer


@contextmanager
def gateway(refusal, *, hides_absence=False):
    """`refusal(method, key)` gives a status, or nothing to pass the request on. A listing's key is its prefix."""
    with ThreadingHTTPServer((HOST, 0), _Handler) as server, pytest.MonkeyPatch.context() as patch:
        server.upstream = urlsplit(os.environ["AWS_ENDPOINT_URL"]).port
        server.refusal, server.hides_absence = refusal, hides_absence
        patch.setenv("AWS_ENDPOINT_URL", f"http://{HOST}:{server.server_port}")
        patch.setattr(storage, "_ATTEMPTS", 1)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
