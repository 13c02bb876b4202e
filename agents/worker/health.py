"""A worker's HTTP routes, on threads of their own so that a busy worker still answers."""

import asyncio
import socket
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from urllib.parse import unquote_to_bytes

import msgspec
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from agents.worker import metrics
from agents.worker.members import Answer, look_up, unavailable
from agents.worker.roster import OUT_OF_TOUCH_SECONDS, Roster
from schemas.errors import UserError


class HealthServer(ThreadingHTTPServer):
    roster: Roster | None = None
    loop: asyncio.AbstractEventLoop  # the agents'; it is set before the roster

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise UserError(f"--http: cannot listen on {host}:{port}: {error.strerror}") from None
        self._scraping = threading.Lock()
        metrics.READY.set_function(lambda: self.not_ready_because() is None)
        threading.Thread(target=self.serve_forever, name="health", daemon=True).start()

    def server_bind(self) -> None:
        """Without the base class's reverse look-up of our own name."""
        TCPServer.server_bind(self)

    def handle_error(self, request: object, client_address: object) -> None:
        """A prober that hangs up early is not worth a traceback."""

    def not_ready_because(self) -> str | None:
        return self.roster.not_ready_because() if self.roster else "starting"

    def unwell_because(self) -> str | None:
        return self.roster.unwell_because() if self.roster else None

    def scrape(self) -> bytes:
        with self._scraping:
            if self.roster is not None:
                self.roster.measure()
            return generate_latest(metrics.REGISTRY)

    def member(self, encoded_name: str) -> Answer:
        try:
            name = unquote_to_bytes(encoded_name.encode("latin-1")).decode()
        except UnicodeError:
            return HTTPStatus.BAD_REQUEST, {"error": "invalid", "detail": "the name is not UTF-8"}
        if self.roster is None:
            return unavailable("starting")
        try:
            return asyncio.run_coroutine_threadsafe(look_up(name, self.roster), self.loop).result(
                OUT_OF_TOUCH_SECONDS
            )
        except TimeoutError:
            return unavailable("the agents are too busy to answer")


class _Handler(BaseHTTPRequestHandler):
    server: HealthServer
    timeout = 10

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/healthz":
                self._verdict(self.server.unwell_because())
            case "/readyz":
                self._verdict(self.server.not_ready_because())
            case "/metrics":
                self._answer(HTTPStatus.OK, self.server.scrape(), CONTENT_TYPE_LATEST)
            case path if path.startswith("/members/"):
                status, fields = self.server.member(path.removeprefix("/members/"))
                self._answer(status, msgspec.json.encode(fields) + b"\n", "application/json")
            case _:
                self._answer(HTTPStatus.NOT_FOUND, b"try /healthz, /readyz, /metrics or /members/NAME\n")

    def log_message(self, format: str, *args: object) -> None:
        """Probes would drown the log."""

    def _verdict(self, fault: str | None) -> None:
        self._answer(
            HTTPStatus.SERVICE_UNAVAILABLE if fault else HTTPStatus.OK, f"{fault or 'ok'}\n".encode()
        )

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)
