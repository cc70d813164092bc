"""`urn-resolver resolve`."""

import json
import os
import subprocess
import sys

import pytest

from tests.support.daemon import cli, settings, toml
from tests.support.names import NAME
from tests.support.upstream import document

P = "urn:mace:uni.example"


@pytest.mark.parametrize(
    ("names", "status"),
    [
        ([NAME, "urn:mace:egi.eu:x"], 0),
        ([NAME, "urn:mace:nobody"], 3),
        (["urn:mace:nobody", "bad"], 1),
        ([], 2),
    ],
)
def test_exit_status(names, status):
    assert cli("resolve", "--offline", *names).returncode == status


def test_standard_input_as_windows_saves_it():
    done = cli(
        "resolve",
        "--offline",
        "--json",
        "urn:mace:dir",
        "-",
        stdin=f"{NAME}\r\n\r\nö \r\n".encode("utf-16"),
    )
    assert [json.loads(line)["input"] for line in done.stdout.splitlines()] == [
        "urn:mace:dir",
        NAME,
        "ö ",
    ]


def test_other_peoples_text_cannot_steer_the_terminal(tmp_path):
    nasty = "[red]\x1b[2J\x9b\u202e"
    (tmp_path / "urn.json").write_text(
        json.dumps(document(P, {"urn": f"{P}:a", "title": nasty}, holder=nasty))
    )
    (tmp_path / "config.toml").write_text(
        toml(settings(registry=[{"prefix": P, "file": "urn.json"}]))
    )
    for flags in ([], ["--json"]):
        done = cli(
            "resolve", "--config", tmp_path / "config.toml", *flags, f"{P}:a", nasty, "\udcff"
        )
        assert "[red]" in done.stdout
        assert done.stdout.replace("\n", "").isprintable()


def test_a_second_run_answers_from_the_store(upstream, pki, tmp_path):
    registry = [{"prefix": P, "url": upstream.serve("/", document(P, "a"))}]
    tables = settings(registry=registry, network={"ca_file": pki.ca_file}, cache={"store": "db"})
    (tmp_path / "config.toml").write_text(toml(tables))
    for flags in ([], ["--offline"]):
        assert (
            "✓ registered"
            in cli("resolve", "--config", tmp_path / "config.toml", *flags, f"{P}:a").stdout
        )
    assert len(upstream.requests) == 1


def test_a_snapshot_name_loads_none_of_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "resolver", "resolve", "--offline", NAME]
    imported = {
        line.rpartition("|")[2].strip()
        for line in subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    }
    assert "msgspec" in imported
    assert not imported & {"aiohttp", "dns", "jinja2", "redis", "selectolax", "pycountry", "biip"}


def test_a_locale_that_is_not_utf_8():
    done = cli(
        "resolve", "--offline", "urn:geant:edugain", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, "registered" in done.stdout) == (0, True)


def test_the_debug_log_tells_each_step_by_prefix(upstream, pki, tmp_path):
    registry = [
        {"prefix": P, "url": upstream.serve("/", document(P, "canary"))},
        {"prefix": "urn:mace:peer", "resolver": upstream.url},
    ]
    (file := tmp_path / "config.toml").write_text(
        toml(settings(registry=registry, network={"ca_file": pki.ca_file}))
    )
    command = ["resolve", "--config", file, f"{P}:canary", "urn:mace:peer:canary"]
    log = cli(*command, "--log-level", "debug").stderr
    events = [json.loads(line) for line in log.splitlines()]
    assert [e.get("action", e["event"]) for e in events if e.get("prefixes") == [P]] == [
        "wait",
        "fetch_started",
        "fetch_done",
        "source_loaded",
        "serve fresh",
    ]
    assert ("fetch_failed" in log, "canary" in log, cli(*command).stderr) == (True, False, "")


def test_the_shared_options_work_before_the_command(tmp_path):
    name = "urn:mace:uni.example:a"
    override = {"urn": name, "status": "retired", "reason": "Test"}
    (file := tmp_path / "config.toml").write_text(toml({"override": [override]}))
    done = cli("--config", file, "--offline", "resolve", name, "urn:glue:pen:1")
    assert ("retired" in done.stdout, "offline" in done.stdout, done.stderr) == (True, True, "")
    assert cli("config", "--config", tmp_path / "none", "check").returncode == 2
    assert cli("--config", tmp_path / "none", "resolve", "--config", file, name).returncode == 1


def test_it_says_when_it_had_only_the_snapshot():
    assert "only the snapshot" in cli("resolve", "urn:mace:uni.example:a").stderr
    assert cli("resolve", "urn:mace:a b").stderr == ""
