"""A Redis primary, its replica, and the Sentinel that watches them."""

from contextlib import suppress

import redis

from tests.support.machine import eventually, free_port, need, running


class Fleet:
    def __init__(self, stack, folder):
        self._servers = {}
        first, second, port = free_port(), free_port(), free_port()
        for own, extra in ((first, []), (second, ["--replicaof", "127.0.0.1", str(first)])):
            (home := folder / str(own)).mkdir()
            command = [
                need("redis-server"),
                "--port",
                str(own),
                "--bind",
                "127.0.0.1",
                "--save",
                "",
            ]
            command += ["--dir", home, "--repl-diskless-sync-delay", "0", *extra]
            self._servers[own] = stack.enter_context(running(command, own))
        eventually(lambda: redis.Redis(port=second).info()["master_link_status"] == "up")
        (file := folder / "sentinel.conf").write_text(
            f"port {port}\nbind 127.0.0.1\ndir {folder}\nrequirepass watchword\n"
            f"sentinel monitor main 127.0.0.1 {first} 1\n"
            "sentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 3000\n"
        )
        stack.enter_context(running([need("redis-sentinel"), file], port))
        self._sentinel = redis.Redis(port=port, password="watchword")
        eventually(lambda: self._sentinel.sentinel_slaves("main"))
        # The first Sentinel in the URL is one that is down.
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{port}"
        self.url = f"redis+sentinel://{hosts}/main?sentinel_password=watchword"

    def primary(self):
        return int(self._sentinel.sentinel_master("main")["port"])

    def fail_over(self, kill):
        old = self.primary()

        def order():
            with suppress(redis.ResponseError):  # It has not yet heard enough from the replica.
                return self._sentinel.execute_command("SENTINEL", "FAILOVER", "main")

        self._servers[old].kill() if kill else eventually(order)
        eventually(lambda: self.primary() != old, timeout=40)
