"""`urn-resolver scan`."""

import gzip
import io
import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from resolver.scan import ScanError, scan
from tests.support.daemon import PROGRAM, cli
from tests.support.machine import FIXTURES
from tests.support.names import NAME

FILES = FIXTURES / "scan"
EGI = "urn:mace:egi.eu"
FOUND = {
    "people.ldif": [
        (4, NAME),
        (6, f"{EGI}:group:köln "),
        (8, "urn:schac:personalUniqueID:IT:CF:RSSMRA80A01H501U"),
    ],
    "assertion.xml": [
        (3, "urn:mace:incommon:uni.example"),
        (5, "urn:mace:dir:attribute-def:eduPersonEntitlement"),
        (7, NAME),
        (9, f"{EGI}:a "),
        (10, "urn:schac.org:schac:homeOrganizationType:int:university"),
    ],
    "export.csv": [
        (2, NAME),
        (2, f"{EGI}:a"),
        (3, f"{EGI}:b,c"),
        (4, f"{EGI}: group:d"),
        (5, "urn:shac:homeOrganizationType:int:other"),
        (5, "urn:geant:edugain"),
    ],
    "login.json": [
        (2, "urn:mace:dir:attribute-def:cn"),
        (3, f"{EGI}:a/b"),
        (3, f"{EGI}:köln"),
        (3, "glue:pen:x"),
    ],
    "notes.txt": [
        (1, f"{EGI}:a"),
        (1, f"{EGI}:b(c)"),
        (1, f"{EGI}:d"),
        (2, f"{EGI}: group:e"),
        (3, f"{EGI}:f"),
        (3, f"{EGI}:g"),
    ],
}


def found(body, name):
    return [(each.line, each.text) for each in scan(io.BytesIO(body), name)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("name", FOUND)
def test_each_format_however_it_was_saved(name, encoding, line_end):
    assert (
        found((FILES / name).read_text().replace("\n", line_end).encode(encoding), name)
        == FOUND[name]
    )


@pytest.mark.parametrize("name", ["people.ldif", "assertion.xml", "login.json"])
def test_a_gzipped_stream_is_recognised_by_its_content(name):
    assert found(gzip.compress((FILES / name).read_bytes()), "-") == FOUND[name]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "form"), [("a.json", '["{}"]'), ("a.txt", "{} ")])
def test_one_very_long_line(name, form):
    names = [f"{EGI}:{number}" for number in range(100_000)]
    assert [text for _, text in found("".join(map(form.format, names)).encode(), name)] == names


def test_a_code_page_that_shows_only_late_in_the_file():
    body = ("padding\n" * 20_000 + f"{EGI}:köln\n").encode("cp1252")
    assert found(body, "a.txt") == [(20_001, f"{EGI}:köln")]


@pytest.mark.parametrize(
    ("name", "body", "cause"),
    [
        ("a.xml", b'<!DOCTYPE a [<!ENTITY e "urn:mace:x">]><a>&e;</a>', "entities"),
        ("a.xml", b"<a>\n<b></a>", "line 2"),
        ("a.json", b'{"a": ["b"', "cut short"),
        ("a.csv", b'a,b\n1,"urn:mace:x\n2,3\n', "line 2 is never closed"),
        ("a.ldif", b"dn: a\ncn:: !!!\n", "line 2"),
        ("a.xlsx", b"PK\x03\x04" + bytes(range(256)), "not text"),
        ("a.gz", gzip.compress(b"text")[:-6], "ended"),
    ],
    ids=range(7),
)
def test_a_broken_file_names_the_cause(name, body, cause):
    with pytest.raises(ScanError, match=cause):
        found(body, name)


def test_the_report_groups_suggests_and_masks():
    done = cli("scan", "--offline", "missing.csv", "people.ldif", cwd=FILES)
    assert (done.returncode, "missing.csv: cannot be read: No such file" in done.stderr) == (
        2,
        True,
    )
    assert (
        done.stdout.index("invalid (1)")
        < done.stdout.index("people.ldif:6")
        < done.stdout.index("unknown (1)")
    )
    assert "Did you mean: urn:schac:personalUniqueID:it:CF:***" in done.stdout
    assert "RSSMRA" not in done.stdout
    shown = cli("scan", "--offline", "--show-personal", "people.ldif", cwd=FILES)
    assert (shown.returncode, "RSSMRA" in shown.stdout) == (1, True)


@pytest.mark.parametrize(
    "text",
    [
        "urn:schac:personalUniqueID:SECRET",
        "urn:schac:personalUniqueCode:int:esi:SECRET:x",
        "urn:schac:personalUniqueID:es:1SECRET:x",
        "urn:schac:personalUniqueID SECRET:es:x",
        "urn:glue:iso6523:0210.SECRET",
        "urn:mace:terena.org:schac:personalUniqueID:es:DNI:SECRET",
    ],
)
def test_masking(text):
    assert "SECRET" not in cli("scan", "--offline", "-", stdin=json.dumps([text]).encode()).stdout


def test_json_lines():
    lines = map(
        json.loads, cli("scan", "--offline", "--json", "login.json", cwd=FILES).stdout.splitlines()
    )
    assert [(line["file"], line["line"], line["record"]["input"]) for line in lines] == [
        ("login.json", *pair) for pair in FOUND["login.json"]
    ]


def test_progress_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    command = [*PROGRAM, "scan", "--offline", "notes.txt"]
    subprocess.run(
        command,
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        cwd=FILES,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        shown = terminal.read(65536)
    assert b"notes.txt" in shown


def test_a_stray_nul_is_a_fault_of_the_value_and_not_of_the_file():
    assert found(f"a,b\n{EGI}:x\0,1\n".encode(), "a.csv") == [(2, f"{EGI}:x\0")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.ldif", "dn: a\nschacPersonalUniqueID: @\n"),
        ("a.csv", "uid,schac_personal_unique_code\na,@\n"),
        ("a.json", '{"schacPersonalUniqueCode": ["x", "@"]}'),
        ("a.xml", '<Attribute Name="urn:oid:1.3.6.1.4.1.25178.1.2.15"><V>@</V></Attribute>'),
    ],
)
def test_any_value_of_a_personal_attribute_is_masked(tmp_path, name, text):
    (tmp_path / name).write_text(text.replace("@", "urn:schac:personalID:fi:FIC:SECRET"))
    report = cli("scan", "--offline", tmp_path / name).stdout
    assert ("urn:schac:personalID:***" in report, "SECRET" in report) == (True, False)


@pytest.mark.parametrize("line", ["ent=@,uid=a,nin=1", "GET /?e=@&ssn=1", "a,@,1", "a;@;1"])
def test_a_name_in_a_line_ends_before_the_next_field(line):
    assert found(line.replace("@", NAME).encode(), "a.log") == [(1, NAME)]
