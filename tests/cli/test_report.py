"""`urn-resolver report`, on the logs of real daemons."""

import bz2
import gzip
import json
import lzma

import pytest

from resolver.scan.logs import LogReader
from tests.support.daemon import Daemon, cli
from tests.support.logins import U, branch, kept, retired
from tests.support.upstream import document

CARD = {"pattern": f"{U}:card:{{n:digits}}", "personal": True}


def run_daemon(folder, log_refusals=True):
    """26 logins, of which 6 lose a value; and 4 requests, of which 3 are denied."""
    tables = {
        "registry": [branch(folder, document(U, "library", retired("dial-up"), CARD))],
        "authorize": {"library": [f"{U}:library"]},
        "policy": {"log_refusals": log_refusals},
        "server": {"workers": 2},
    }
    with Daemon(folder, **tables) as daemon:
        for _ in range(20):
            kept(daemon, f"{U}:library")
        for _ in range(5):
            kept(daemon, f"{U}:libary")
        kept(daemon, f"{U}:dial-up", f"{U}:libary", f"{U}:card:x1234567")
        for header in (f"{U}:library", f"{U}:libary", f"{U}:libary", ""):
            daemon.get("/authorize/library", X_Entitlements=header)
    return daemon.log


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return run_daemon(tmp_path_factory.mktemp("daemon"))


def report(text, *flags):
    return cli("report", "-", *flags, stdin=text if isinstance(text, bytes) else text.encode())


def event(name, time="2027-01-02T00:00:00.5Z", **fields):
    return json.dumps(fields | {"event": name, "timestamp": time}) + "\n"


def test_it_leads_with_the_share_of_logins(log):
    done = report(log)
    lines = done.stdout.splitlines()
    assert (done.returncode, done.stderr) == (0, "")
    assert lines[:2] == [
        "6 of 26 logins (23%) would lose a value.",
        "3 of 4 requests (75%) to /authorize would be denied.",
    ]
    first = lines.index(f"  6  {U}:libary")
    assert lines[first + 1].startswith("     unregistered, last seen 20")
    assert lines[first + 1].endswith(f"did you mean {U}:library?")
    assert lines[-3:] == [
        "  library: 3 not-held",
        f"    {U}:library: a value looks like a typo of it (2)",
        f"    {U}:library: there are no values at all (1)",
    ]
    assert "1234567" not in done.stdout


def test_rotated_logs_and_replicas_are_summed_in_any_order(log, tmp_path):
    lines = log.splitlines(keepends=True)
    (tmp_path / "a.log").write_text("".join(lines[8:]))
    (tmp_path / "a.log.1.gz").write_bytes(gzip.compress("".join(lines[:8]).encode()))
    (tmp_path / "b.log").write_text(log)
    files = [*sorted(tmp_path.iterdir()), tmp_path / "b.log"]
    summary = json.loads(cli("report", "--json", *files).stdout)
    assert (summary["logins_checked"], summary["logins_affected"]) == (52, 12)
    assert (summary["dropped"][0]["count"], summary["logins_not_counted"]) == (12, 0)


@pytest.mark.parametrize(
    "saved",
    [
        lambda log: log.replace("\n", "\r\n").encode("utf-16"),
        lambda log: log.encode("utf-8-sig"),
        lambda log: b"\0" * 200_000 + log.encode(),
        lambda log: log.replace("\n", "\nStarted it.\n\xff[1]\n").encode("latin-1"),
        lambda log: ("x" * 200_000 + "\n" + log + log.splitlines()[-2][:40]).encode(),
        lambda log: "".join(f"Jan  2 idp urn[7]: {n}\n" for n in log.splitlines()).encode(),
        lambda log: (log + event("logins_counted", changed="many") + event("x")).encode(),
        lambda log: lzma.compress(log.encode()),
        lambda log: bz2.compress(log.encode()),
        lambda log: "".join(json.dumps({"log": n}) + "\n" for n in log.splitlines(True)).encode(),
    ],
    ids=[
        "windows",
        "mark",
        "truncated",
        "other lines",
        "long and cut",
        "syslog",
        "foreign",
        "xz",
        "bzip2",
        "docker",
    ],
)
def test_a_log_as_people_save_it_reads_like_a_clean_one(log, saved):
    assert report(saved(log)).stdout == report(log).stdout


def test_it_says_when_log_refusals_was_off(tmp_path):
    shown = report(run_daemon(tmp_path, log_refusals=False)).stdout
    assert shown.startswith("6 of 26 logins (23%) would lose a value.\n")
    assert "policy.log_refusals was off" in shown


def test_logins_after_the_last_count_are_not_hidden(log):
    uncounted = "".join(line for line in log.splitlines(True) if "logins_counted" not in line)
    assert report(uncounted).stdout.startswith("6 logins that would lose a value are not in any")


def test_since():
    log = event("logins_counted", "2027-01-01T23:59:59.9Z", unchanged=5)
    log += event("logins_counted", unchanged=999, changed=3, lost_a_value=1, rejected=1)
    lines = report(log, "--since", "2027-01-02").stdout.splitlines()
    assert lines[0] == "1 of 1,002 logins (under 1%) would lose a value."
    assert lines[1] == "2 logins would only have a value rewritten."
    assert "rejected 1 request" in lines[2]
    assert "1,007" in report(log, "--since", "2027-01-02T00:30+01:00").stdout
    late = report(log, "--since", "2028-01-01")
    assert (late.returncode, late.stderr) == (3, "The log has nothing since that date.\n")
    assert report(log, "--since", "yesterday").returncode == 2


def test_what_cannot_be_read_is_named_and_the_rest_is_reported(log, tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(log.encode())[:-30])
    done = cli("report", tmp_path / "cut.gz", tmp_path / "none", "-", stdin=log.encode())
    assert done.returncode == 2
    assert "cut.gz: cannot be read in full" in done.stderr
    assert "none: cannot be read in full: No such file" in done.stderr
    assert "would lose a value" in done.stdout
    assert "Left out 1 damaged line" in report(log + event("value_dropped")[:-9]).stderr
    assert "zstd" in report(b"\x28\xb5\x2f\xfd" + bytes(range(99))).stderr
    (tmp_path / "copy").write_text(log)
    assert "counted twice" in report(log, tmp_path / "copy").stderr
    other = report("GET / 200\n")
    assert (other.returncode, other.stdout) == (3, "")
    assert "Give the daemon's own log" in other.stderr


def test_other_peoples_text_cannot_steer_the_terminal():
    nasty = "\x1b[2J\u202e"
    log = event("value_dropped", value=nasty, reason=nasty, suggestions=[nasty])
    log += event("access_refused", rule=nasty, reason=nasty)
    for flags in ([], ["--json"]):
        assert "[2J" in (shown := report(log, *flags).stdout)
        assert shown.replace("\n", "").isprintable()


def test_a_frequent_value_outlasts_a_flood_of_rare_ones(tmp_path):
    with (tmp_path / "log").open("w") as file:
        for number in range(40_000):
            value = "often" if number % 100 == 0 else str(number)
            file.write(event("value_dropped", id=str(number), value=value, reason="invalid"))
    reader = LogReader()
    with (tmp_path / "log").open("rb") as file:
        assert list(reader.read(file)) == [20_000, 40_000]
    summary = reader.summary()
    assert (summary.dropped[0].value, summary.dropped[0].count) == ("often", 400)
    assert (summary.is_approximate, len(summary.dropped) <= 10_000) == (True, True)
