"""The parent process of `anmloc serve` and `anmloc worker`."""

from __future__ import annotations

import ipaddress
import socket
from contextlib import ExitStack

from anmloc_worker import log
from anmloc_worker.embedded import embedded_redis
from anmloc_worker.pool import Pool, StopSignals
from anmloc_worker.processes import Child, Family, child_environment, python_module, stop
from anmloc_worker.settings import Settings, SetupError
from anmloc_worker.store.upkeep import require_fit

_BACKLOG = 2048
_API_STOP_PATIENCE_S = 10.0


def serve(host: str, port: int, workers: int) -> None:
    """Runs until signalled. Workers stop first, then the API, and Redis last."""
    settings, signals = Settings.from_environment(), StopSignals()
    log.configure()
    # The socket is this process's, so connections wait while a dead API is replaced.
    with _listen(host, port) as listener, Family() as family, ExitStack() as stack:
        redis_url, children = settings.redis_url, []
        if redis_url is None:
            redis = stack.enter_context(embedded_redis(family, settings.data_dir))
            redis_url, children = redis.url, [redis.child]
        else:
            require_fit(redis_url)
        api = Child(
            "api",
            lambda: family.start(
                python_module("anmloc_service.api", str(listener.fileno())),
                env=child_environment(redis_url),
                pass_fds=[listener.fileno()],
            ),
        )
        stack.callback(lambda: stop(api.process, _API_STOP_PATIENCE_S))
        pool = Pool(family, redis_url, workers, settings.job_timeout_s)
        _announce(listener, settings)
        pool.run(signals, [*children, api])


def work(workers: int) -> None:
    settings, signals = Settings.from_environment(), StopSignals()
    redis_url = settings.required_redis_url()
    log.configure()
    require_fit(redis_url)
    with Family() as family:
        Pool(family, redis_url, workers, settings.job_timeout_s).run(signals)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError) as error:  # TypeError: a name that is no host name
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise SetupError(
            f"Cannot listen on {host} port {port}: {reason}. Choose another with --host or --port."
        ) from error


def exposure_warning(address: str, settings: Settings) -> str | None:
    if settings.api_keys or ipaddress.ip_address(address).is_loopback:
        return None
    return (
        f"Listening on {address} without ANMLOC_API_KEYS: anyone who can reach this port can "
        "post jobs."
    )


def _announce(listener: socket.socket, settings: Settings) -> None:
    address, port = listener.getsockname()[:2]
    if message := exposure_warning(address, settings):
        log.warning("no_api_keys", message=message)
    host = f"[{address}]" if ":" in address else address
    print(f"anmloc listens on http://{host}:{port} (Ctrl-C stops it)", flush=True)
