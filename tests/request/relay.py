"""A relay in front of a real service, for calls that must go wrong."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@contextmanager
def relay(url, *tamperings):
    """Forwards to `url`. The nth call goes to the nth function, with a way to forward it."""
    waiting, answers = list(tamperings), []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))

            def forward(**params):
                target = httpx.URL(url + self.path).copy_merge_params(params)
                sent = httpx.Request(
                    self.command, target, content=body, headers=self.headers.items()
                )
                answers.append(upstream.send(sent))
                return answers[-1]

            response = waiting.pop(0)(forward) if waiting else forward()
            if response is not None:  # otherwise the connection just closes
                self.send_response(response.status_code)
                for name, value in response.headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(response.content)

        do_GET = do_DELETE = do_POST

        def log_message(self, *_):
            pass

    with (
        httpx.Client(trust_env=False) as upstream,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", answers
        finally:
            server.shutdown()


def edited(edit):
    def tampering(forward):
        job = forward().json()
        edit(job)
        return httpx.Response(200, json=job)

    return tampering
