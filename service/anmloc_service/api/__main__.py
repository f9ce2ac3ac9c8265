"""One API process, on the listening socket whose descriptor the supervisor passes."""

from __future__ import annotations

import socket
import sys

import uvicorn

from anmloc_service.api.app import create_app
from anmloc_service.api.context import Context
from anmloc_worker import log
from anmloc_worker.settings import Settings

_STOP_PATIENCE_S = 5
# Longer than clients and proxies keep an idle connection, so that they close it first.
_KEEP_ALIVE_S = 75


class _Server(uvicorn.Server):
    def __init__(self, context: Context) -> None:
        self._context = context
        super().__init__(
            uvicorn.Config(
                create_app(context),
                log_config=None,
                access_log=False,
                server_header=False,
                ws="none",
                lifespan="on",
                timeout_keep_alive=_KEEP_ALIVE_S,
                timeout_graceful_shutdown=_STOP_PATIENCE_S,
            )
        )

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._context.store.listener.stop_waiting()  # a client gets its job's id, not a reset
        await super().shutdown(sockets)


if __name__ == "__main__":
    log.configure()
    _Server(Context(Settings.from_environment())).run([socket.socket(fileno=int(sys.argv[1]))])
