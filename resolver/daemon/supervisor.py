"""Starts the daemon. It forks the workers, replaces dead ones and passes on signals."""

import ctypes
import gc
import os
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module

import uvloop

from resolver.admin.workers import Workers
from resolver.daemon.listeners import Listener, listen
from resolver.daemon.reloading import Load, reloaded
from resolver.daemon.worker import SIGNALS, Worker
from resolver.engine.engine import new_metrics
from resolver.telemetry.log import describe, log
from resolver.text.tokens import is_country
from resolver.web.service import Service

_M_MMAP_THRESHOLD = -3
_LARGE_BUFFER = 2 << 20
_SWITCH_INTERVAL = 0.0002
"""While a thread reads a large registry, the loop waits this long for the GIL after every system
call. Python's 5 ms would add up to a stall.
"""
_SHORTEST_LIFE = 1.0
_STOPS = (signal.SIGTERM, signal.SIGINT)


def serve(load: Load) -> None:
    """Run until SIGTERM or SIGINT. Raises `ConfigError` before anything is served."""
    config = load()
    _prepare_process()
    workers = config.server.workers
    service = Service(config, new_metrics(workers), Workers(workers))
    listeners = listen(config.server)
    # Blocked until there is a handler, so that an early SIGHUP does not end the process.
    signal.pthread_sigmask(signal.SIG_BLOCK, {*SIGNALS, signal.SIGCHLD})
    for listener in listeners:
        scheme = "https" if service.tls and not listener.admin else "http"
        log.info(
            "listening", url=f"{scheme}://{listener.address}", admin=listener.admin, workers=workers
        )
    kind = Worker if workers == 1 else _Supervisor
    runner = kind(service, load, listeners)
    del service  # Or it would outlive a reload.
    if isinstance(runner, Worker):
        uvloop.run(runner.run())
    else:
        runner.run()
    log.info("stopped")


def _return_large_buffers() -> None:
    """Have glibc give a large buffer back to the system as soon as it is freed.

    By default it stops doing so after the first, and each thread that has read a large document
    then keeps tens of megabytes for good.
    """
    with suppress(AttributeError, OSError):  # Other C libraries have no such setting.
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BUFFER)


def _prepare_process() -> None:
    """Load now what a first request would otherwise wait for."""
    import_module("resolver.net.https")
    is_country("ES")
    is_country("ES-AN")
    _return_large_buffers()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.collect()
    gc.freeze()  # Modules never die, so later collections need not look at them.


class _Supervisor:
    """The parent of the workers.

    It has no threads and no event loop, so it is safe to fork. Its service is never started: that
    is the last good configuration, for new workers to start from.
    """

    def __init__(self, service: Service, load: Load, listeners: list[Listener]) -> None:
        self._service = service
        self._load = load
        self._listeners = listeners
        self._workers: dict[int, tuple[int, float]] = {}
        self._lifeline, self._our_end = os.pipe()

    def run(self) -> None:
        for index in range(self._service.workers.count):
            self._fork(index)
        while (number := signal.sigwait({*SIGNALS, signal.SIGCHLD})) not in _STOPS:
            if number == signal.SIGCHLD:
                self._replace_dead()
            elif service := reloaded(self._service, self._load):
                self._service = service
                self._signal(signal.SIGHUP)
        for listener in self._listeners:
            listener.socket.close()
        self._signal(signal.SIGTERM)
        for pid in self._workers:
            os.waitpid(pid, 0)

    def _fork(self, index: int) -> None:
        if pid := os.fork():
            self._workers[pid] = (index, time.monotonic())
            log.info("worker_started", pid=pid)
            return
        code = 1
        try:
            os.close(self._our_end)
            self._service.workers.own = index
            self._service.engine.metrics.use_row(index)
            worker = Worker(self._service, self._load, self._listeners)
            del self._service
            uvloop.run(worker.run(self._lifeline))
            code = 0
        except Exception as error:
            log.error("internal_error", **describe(error))
        finally:
            os._exit(code)

    def _replace_dead(self) -> None:
        for pid, (index, started) in list(self._workers.items()):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                log.error("worker_died", pid=pid, exit_code=os.waitstatus_to_exitcode(status))
                del self._workers[pid]
                time.sleep(max(started + _SHORTEST_LIFE - time.monotonic(), 0))
                self._fork(index)

    def _signal(self, number: int) -> None:
        for pid in self._workers:
            with suppress(ProcessLookupError):
                os.kill(pid, number)
