"""One page, served to this machine alone from a daemon thread, so that no process can be left behind."""

from __future__ import annotations

import os
import re
import socketserver
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from robust_to import checks
from robust_to.errors import InputError

ADDRESS = "127.0.0.1"
# Another name is a foreign site's, which it has pointed at this machine. The port may be that of a tunnel's far end.
_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)


class Server(socketserver.ThreadingTCPServer):
    """It serves from the moment that it is made. Port 0 stands for any free one."""

    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # On Windows, this would share a port that is in use.

    def __init__(self, page: bytes, port: int) -> None:
        self.page = page
        try:
            super().__init__((ADDRESS, checks.integer(port, "port", 0, 65535)), _Handler)
        except OSError as error:
            raise InputError(
                f"Cannot serve on port {port}: {error.strerror}. Choose another, or leave it out for any free one."
            ) from None
        self.url = f"http://{ADDRESS}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=[0.1], name=f"view at {self.url}", daemon=True).start()

    def process_request(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request(request, client_address)
        except RuntimeError:  # From 3.12 on, Python may start no thread while it waits at exit.
            self.process_request_thread(request, client_address)

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10  # s, for a request to arrive: browsers open connections that they never use

    def handle(self) -> None:
        with suppress(ConnectionError):  # a tab closed while it loads
            super().handle()

    def do_GET(self) -> None:
        if not _HOST.fullmatch(self.headers.get("Host", "")):
            return self.send_error(HTTPStatus.FORBIDDEN, explain="The view answers only as 127.0.0.1 or localhost")
        if self.path.partition("?")[0] != "/":
            return self.send_error(HTTPStatus.NOT_FOUND)
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(self.server.page)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        if self.command == "GET":
            self.connection.settimeout(None)  # A large page takes its time through a tunnel.
            self.wfile.write(self.server.page)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass
