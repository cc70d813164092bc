"""The time and memory that reading files takes."""

import json
import subprocess
import time
import tracemalloc
from contextlib import suppress

from aiohttp import web

from resolver.formats import reading, signed
from resolver.registry import keys
from resolver.registry.document import DocumentError
from resolver.registry.source import Source
from resolver.sources.iana import read_enterprises
from tests.bench.rig import leaf, row
from tests.bench.scale import timed
from tests.support.daemon import PROGRAM
from tests.support.machine import SAMPLES, memory_mib
from tests.support.signer import Signer

P = "urn:mace:uni.example"
PERSON = """dn: uid=u{0},ou=people,dc=uni,dc=example
objectClass: eduPerson
cn:: w4VzYSBFeGVtcGVs
mail: u{0}@uni.example
eduPersonEntitlement: urn:mace:dir:entitlement:common-lib-terms
eduPersonEntitlement: urn:mace:egi.eu:group:vo{0}:role=member#aai.
 egi.eu
schacPersonalUniqueCode: urn:schac:personalUniqueCode:int:esi:uni.example:{0}

"""
# For each format, an honest row, and then shapes that make careless readers take quadratic time.
SHAPES = {
    "html": [
        "<tr><td>P:N<td>Text",
        "<li><ul><li>x</ul>",
        "<div>",
        "<b><p>x",
        "<div></p>",
        "<span><div></span>",
        "<a>:<x",
        "P:N ",
        "<td rowspan=999>x<tr>",
    ],
    "markdown": ["|P:N|Text|\n", "- P:N\n", "[", "*a ", "> ", "urn:", "<x "],
    "csv": ["P:N,Text\n", ",", '"', "P:N;"],
    "list": ["P:N\n", "P:N ", "{", "[:"],
}
OPENINGS = {"html": "<table>", "markdown": "|Name|Use|\n|-|-|\n"}


def run(rig):
    enterprises()
    scan(rig)
    report(rig)
    groups(rig)
    signatures()
    readers()


def enterprises():
    file = SAMPLES / "enterprise-numbers.txt"
    if not file.exists():
        row("IANA's list", "not measured: the sample is not beside this checkout")
        return
    body = file.read_bytes()
    took = timed(lambda: read_enterprises(body))
    tracemalloc.start()
    read_enterprises(body)
    peak = tracemalloc.get_traced_memory()[1] / (1 << 20)
    tracemalloc.stop()
    row(
        "Loading IANA's list of 54,926 records",
        f"{took:.2f} s, {peak:.0f} MiB",
        "1 s, 40 MiB",
        took < 1 and peak < 40,
    )


def measured(*arguments):
    """The seconds that a command takes, and its peak memory in MiB."""
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*PROGRAM, *arguments], **quiet)
    while process.poll() is None:
        with suppress(OSError, IndexError):
            peak = memory_mib(process.pid, "VmHWM")
        time.sleep(0.05)
    assert process.returncode == 0
    return time.perf_counter() - started, peak


def report(rig):
    """Every line is a dropped value that no other line has, which is the worst case."""
    event = {
        "id": "NUMBER",
        "attribute": "eduPersonEntitlement",
        "value": f"{P}:group:vo-NUMBER:role=member#aai.uni.example",
        "reason": "unregistered",
        "detail": "Not in the complete list of Example University.",
        "suggestions": [f"{P}:group:vo"],
        "event": "value_dropped",
        "timestamp": "2027-01-02T03:04:05.678901Z",
    }
    line = json.dumps(event) + "\n"
    with (file := rig.folder / "resolver.log").open("w") as out:
        out.writelines(line.replace("NUMBER", f"{n:06}") for n in range(10**9 // len(line)))
    seconds, peak = measured("report", file)
    file.unlink()
    row("Reporting on 1 GB of log", f"{seconds:.0f} s, {peak:.0f} MiB", "100 MiB", peak < 100)


def scan(rig):
    times = []
    for megabytes in (20, 200):
        with (file := rig.folder / "people.ldif").open("w") as out:
            out.writelines(
                map(PERSON.format, range(megabytes * 10**6 // len(PERSON.format(10**5))))
            )
        seconds, peak = measured("scan", "--offline", file)
        times.append(seconds)
    row(
        "Scanning 200 MB of LDIF",
        f"{times[1]:.0f} s, {peak:.0f} MiB",
        "15 s, 200 MiB",
        times[1] < 15 and peak < 200,
    )
    row(
        "The same against 20 MB",
        f"{times[1] / times[0]:.1f} times",
        "about 10 times",
        times[1] < 12 * times[0],
    )


def groups(rig):
    def page(start):
        members = [{"value": f"u{n}", "display": "A member"} for n in range(3)]
        found = [
            {"id": str(n), "displayName": f"unit{n % 500}/group {n}", "members": members}
            for n in range(start, start + 1000)
        ]
        return json.dumps({"totalResults": 100_000, "Resources": found}).encode()

    pages = {str(start + 1): page(start) for start in range(0, 100_000, 1000)}

    async def reply(request):
        return web.Response(body=pages[request.query.get("startIndex", "1")])

    group = f"{P}:group:${{displayName}}"
    recipe = {"rows": "$.Resources[*]", "title": "${displayName}", "split": "/"}
    for what, templates in (
        ("", [group]),
        (", each with a role pattern", [group, f"{group}:role={{r}}"]),
    ):
        url = rig.upstream.serve("/Groups", reply)
        daemon = rig.serve([{"prefix": P, "url": url, "template": templates, **recipe}])
        took = timed(lambda d=daemon: d.resolve(f"{P}:group:unit1:group%201"))
        assert daemon.source(P)["entries"] == 100_000 * len(templates)
        peak = memory_mib(daemon.process.pid, "VmHWM")
        row(
            f"100,000 groups in pages of 1,000{what}",
            f"{took:.1f} s, {peak:.0f} MiB",
            "5 s, 250 MiB",
            took < 5 and peak < 250,
        )


def signatures():
    signer, content = Signer(), leaf()
    plain, token = json.dumps(content).encode(), signer.sign(content, time.time())
    pinned = reading.Options(keys=keys.pins([signer.public]))
    load = min(
        timed(lambda: reading.read(plain, Source("file", ""), None, reading.Options()))
        for _ in range(5)
    )
    check = min(timed(lambda: signed.verify(token, pinned.keys)) for _ in range(5))
    row(
        "Verifying 100,000 entries, against reading them",
        f"{check / load:.0%} of {load:.2f} s",
        "10%",
        check < load / 10,
    )


def readers():
    def read(format, shape, repeats):
        text = OPENINGS.get(format, "") + "".join(
            shape.replace("N", f"n{n}").replace("P", P) for n in range(repeats)
        )
        with suppress(DocumentError):
            reading.read(text.encode(), Source("file", ""), None, reading.Options(P, format))

    for format, shapes in SHAPES.items():
        times = {
            shape: [
                min(timed(lambda s=shape, n=n, f=format: read(f, s, n)) for _ in range(2))
                for n in (3000, 30_000)
            ]
            for shape in shapes
        }
        growth, shape = max(
            (large / max(small, 0.01), shape) for shape, (small, large) in times.items()
        )
        measured = f"{times[shapes[0]][1]:.1f} s for 30,000 rows; "
        measured += f"ten times the input takes at worst {growth:.0f} times"
        row(
            f"Reading {format}",
            measured if growth < 20 else f"{measured} ({shape!r})",
            "linear",
            growth < 20,
        )
