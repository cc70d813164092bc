"""One process that answers requests: it listens, reloads on SIGHUP and drains on SIGTERM."""

import asyncio
import gc
import signal
import ssl
import time

from resolver.daemon.listeners import BACKLOG, Listener
from resolver.daemon.reloading import Load, reloaded
from resolver.telemetry.counts import LOG_EVERY, log_counts
from resolver.telemetry.log import describe, log
from resolver.web.app import App
from resolver.web.protocol import HttpServer
from resolver.web.service import Service

SIGNALS = {signal.SIGHUP, signal.SIGINT, signal.SIGTERM}

_POST_EVERY = 0.5
_POLL = 0.02
_LAST_WRITES = 2.0


class Worker:
    """Serves the listeners with one service at a time."""

    def __init__(self, service: Service, load: Load, listeners: list[Listener]) -> None:
        self._service = service
        self._load = load
        self._listeners = listeners
        self._servers: list[HttpServer] = []
        self._stop = asyncio.Event()
        self._reload = asyncio.Event()
        self._retiring: set[asyncio.Task[None]] = set()

    async def run(self, lifeline: int | None = None) -> None:
        """Serve until told to stop. The caller must have blocked `SIGNALS`.

        `lifeline` is a pipe that closes if the supervisor dies.
        """
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, self._reload.set)
        loop.add_signal_handler(signal.SIGINT, self._stop.set)
        loop.add_signal_handler(signal.SIGTERM, self._stop.set)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        if lifeline is not None:
            loop.add_reader(lifeline, self._stop.set)

        await self._service.start()
        accepting = [await self._accept(listener) for listener in self._listeners]
        chores = [asyncio.create_task(self._reload_on_signal())]
        chores.append(asyncio.create_task(self._keep_logging_counts()))
        if self._service.workers.count > 1:
            chores.append(asyncio.create_task(self._post_status()))
        await self._stop.wait()

        if lifeline is not None:
            loop.remove_reader(lifeline)
        for chore in chores:
            chore.cancel()
        for acceptor in accepting:
            acceptor.close()
        await self._drain()

    async def _drain(self) -> None:
        """Finish the requests under way, and close everything."""
        for server in self._servers:
            server.app.draining = True
        await asyncio.sleep(_POLL)  # For requests on connections that were only just accepted.
        await _finish_requests(self._service)
        await asyncio.gather(*self._retiring)
        for server in self._servers:
            server.pre_shutdown()
            await server.shutdown(_LAST_WRITES)
        self._log_counts(even_if_none=True)
        await self._service.engine.close()

    async def _accept(self, listener: Listener) -> asyncio.AbstractServer:
        timeout = self._service.config.server.client_timeout
        server = HttpServer(App(self._service, admin=listener.admin), timeout)
        self._servers.append(server)
        tls = None if listener.admin else self._service.tls
        if tls is not None:
            tls.sni_callback = self._use_current_certificate
        return await asyncio.get_running_loop().create_server(
            server,
            sock=listener.socket,
            backlog=BACKLOG,
            ssl=tls,
            ssl_handshake_timeout=timeout if tls else None,
        )

    def _use_current_certificate(
        self, connection: ssl.SSLObject | ssl.SSLSocket, _name: str | None, _first: object
    ) -> None:
        """OpenSSL calls this in every handshake, with or without a server name."""
        assert self._service.tls is not None
        connection.context = self._service.tls

    async def _reload_on_signal(self) -> None:
        while await self._reload.wait():
            self._reload.clear()
            try:
                await self._swap_service()
            except Exception as error:  # The old service is still in force.
                log.error("reload_failed", **describe(error))

    async def _swap_service(self) -> None:
        old = self._service
        new = await asyncio.to_thread(reloaded, old, self._load)
        if new is None:
            return
        old.successor = asyncio.get_running_loop().create_future()
        try:
            await new.engine.inherit(old.engine)
            await new.start()
        except BaseException:
            old.successor.set_result(None)
            raise
        old.successor.set_result(new)
        new.ready |= old.ready  # A reload must not take the worker out of service.
        self._log_counts()  # The new configuration may turn log_refusals on or off.
        self._service = new
        for server in self._servers:
            server.app.use(new)
            server.client_timeout = new.config.server.client_timeout
        retiring = asyncio.create_task(_retire(old))
        self._retiring.add(retiring)
        retiring.add_done_callback(self._retiring.discard)
        # An engine is full of cycles, and a busy worker may not collect them for a long time.
        retiring.add_done_callback(lambda _: asyncio.get_running_loop().call_later(1, gc.collect))
        log.info("reloaded")

    async def _keep_logging_counts(self) -> None:
        while True:
            await asyncio.sleep(LOG_EVERY)
            self._log_counts()

    def _log_counts(self, *, even_if_none: bool = False) -> None:
        service = self._service
        log_refusals = service.config.policy.log_refusals
        log_counts(service.engine.metrics, log_refusals=log_refusals, even_if_none=even_if_none)

    async def _post_status(self) -> None:
        while True:
            self._service.workers.post_status(self._service.engine)
            await asyncio.sleep(_POST_EVERY)


async def _retire(service: Service) -> None:
    await _finish_requests(service)
    await service.engine.close()


async def _finish_requests(service: Service) -> None:
    config = service.config
    end = time.monotonic() + config.server.client_timeout + 2 * config.network.timeout
    while service.in_flight and time.monotonic() < end:
        await asyncio.sleep(_POLL)
