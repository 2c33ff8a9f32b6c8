"""A webhook and a mail server on loopback, which keep what they are sent."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import StreamRequestHandler, TCPServer


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.server.refusing:
            self.server.received.append(body)
        self.send_response(503 if self.server.refusing else 200)
        self.end_headers()

    def log_message(self, *args):
        pass


class _Mail(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                content = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(message_from_bytes(content, policy=policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def _receiving(server, url):
    server.received, server.refusing, server.url = [], False, url.format(port=server.server_address[1])
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def webhook():
    return _receiving(HTTPServer(("127.0.0.1", 0), _Hook), "json://127.0.0.1:{port}/s3cret-token")


def mailbox():
    url = "mailto://127.0.0.1:{port}?from=sojourn@example.com&to=engineer@example.com"
    return _receiving(TCPServer(("127.0.0.1", 0), _Mail), url)
