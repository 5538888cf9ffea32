"""An HTTP server on 127.0.0.1 that answers as a test tells it to, well or badly."""

import hashlib
import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


@dataclass
class Answer:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: bool = False  # promise the whole body, and send half
    sized: bool = True  # without a length, only the closing of the connection ends the body
    pause: float = 0  # seconds before each byte


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    status: int = 0


def as_json(content):
    return json.dumps(content, ensure_ascii=False).encode()


class Server(ThreadingHTTPServer):
    """Serves `files` by path with ETags, or whatever `respond` gives. Answers in `queue` go first."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.queue, self.requests = {}, [], []
        self.respond = lambda request: self.files.get(request.path)
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def answer(self, request):
        found = self.queue.pop(0) if self.queue else self.respond(request)
        if isinstance(found, Answer):
            return found
        if found is None:
            return Answer(b"<html>Not found</html>", 404)
        tag = f'"{hashlib.sha1(found).hexdigest()}"'
        if request.headers.get("If-None-Match") == tag:
            return Answer(status=304)
        return Answer(found, headers={"ETag": tag})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        request = Request(unquote(parts.path), dict(parse_qsl(parts.query)), dict(self.headers))
        self.server.requests.append(request)
        answer = self.server.answer(request)
        request.status = answer.status
        self.send_response(answer.status)
        length = {"Content-Length": len(answer.body)} if answer.sized else {}
        for name, value in (length | answer.headers).items():
            self.send_header(name, str(value))
        body = answer.body[: len(answer.body) // 2] if answer.cut else answer.body
        with suppress(ConnectionError):
            self.end_headers()
            for piece in [bytes([byte]) for byte in body] if answer.pause else [body]:
                time.sleep(answer.pause)
                self.wfile.write(piece)

    def log_message(self, *_):
        pass
