"""A local receiver for a workspace's notifications."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


class Messages(list):
    is_down = False


@contextmanager
def receiver(space):
    """Add a local webhook to the workspace's addresses, and yield what arrives."""
    messages = Messages()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if not messages.is_down:
                messages.append(message)
            self.send_response(503 if messages.is_down else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        urls = [
            *space.workspace.settings.notifications.urls,
            f"json://127.0.0.1:{server.server_port}/",
        ]
        space.configure("notifications", urls=urls)
        try:
            yield messages
        finally:
            server.shutdown()
