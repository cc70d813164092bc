"""The real program, run as its users run it."""

import http.client
import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from urllib.parse import quote

from tests.support.machine import ROOT, eventually

PROGRAM = [sys.executable, "-m", "resolver"]
FORM = {"Content_Type": "application/x-www-form-urlencoded"}
NOWHERE = "https://127.0.0.1:1"
"""Stands in for GLEIF, IANA and Peppol, whose defaults are outside hosts."""


def settings(**tables):
    """A configuration that stays on this machine and leaves nothing behind."""
    defaults = {
        "cache": {"store": "memory"},
        "glue": dict.fromkeys(("lei_url", "pen_url", "peppol_directory_url"), NOWHERE),
    }
    return tables | {name: table | tables.get(name, {}) for name, table in defaults.items()}


def _value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_value(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, default=str)


def toml(tables):
    lines = []
    for name, table in tables.items():
        for keys in table if isinstance(table, list) else [table]:
            lines.append(f"[[{name}]]" if isinstance(table, list) else f"[{name}]")
            lines += [f"{key} = {_value(value)}" for key, value in keys.items()]
    return "\n".join(lines) + "\n"


def cli(*arguments, stdin=b"", **options):
    done = subprocess.run(
        [*PROGRAM, *map(str, arguments)], input=stdin, capture_output=True, timeout=60, **options
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    return done


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def text(self):
        return self.body.decode()


def fetch(port, path, method="GET", body=None, headers=None, tls=None):
    """Sends the path exactly as it is given. A dictionary is sent as JSON."""
    if isinstance(body, dict):
        body, headers = json.dumps(body), {"Content-Type": "application/json", **(headers or {})}
    if tls:
        connection = http.client.HTTPSConnection("127.0.0.1", port, timeout=30, context=tls)
    else:
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())
    finally:
        connection.close()


class Daemon:
    def __init__(self, folder, tls=None, launcher=(), source=ROOT, wait=True, **tables):
        """`source` is the folder that holds the package to run; `wait` is for readiness."""
        self.file, self._log = folder / "config.toml", folder / "log"
        self.tls, self._launcher, self._source = tls, launcher, source
        self._wait = wait
        self.configure(**tables)

    def configure(self, **tables):
        server = {"listen": "127.0.0.1:0"} | tables.get("server", {})
        self.file.write_text(toml(settings(**tables) | {"server": server}))

    def __enter__(self):
        with self._log.open("w") as log:
            command = [*self._launcher, *PROGRAM, "serve", "--config", self.file]
            self.process = subprocess.Popen(
                command, stderr=log, cwd=self._source, start_new_session=True
            )
        eventually(lambda: self.events("listening") or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.url = self.events("listening")[0]["url"]
        self.port = int(self.url.rpartition(":")[2])
        eventually(lambda: self.get("/readyz").status == 200 or not self._wait)
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            raise
        assert "internal_error" not in self.log, self.log
        assert "Traceback" not in self.log, self.log

    @property
    def log(self):
        return self._log.read_text()

    def events(self, name):
        lines = [line for line in self.log.split("\n")[:-1] if line.startswith("{")]
        return [event for event in map(json.loads, lines) if event["event"] == name]

    def reload(self, event="reloaded", workers=1):
        before = len(self.events(event))
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: len(self.events(event)) >= before + workers)

    def get(self, path, method="GET", body=None, **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return fetch(self.port, path, method, body, named, self.tls)

    def post(self, path, body, **headers):
        return self.get(path, "POST", body, **headers)

    def resolve(self, name):
        return self.get(f"/resolve/{quote(name, safe=':')}").json

    def source(self, prefix):
        return next(s for s in self.get("/status").json["sources"] if prefix in s["prefixes"])

    def metric(self, series):
        lines = self.get("/metrics").text.splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(series))
