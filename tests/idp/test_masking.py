"""Which values count as personal, and what the log and `scan` show of them."""

import json
from base64 import b64encode

import pytest

from tests.support.daemon import NOWHERE, cli, settings, toml
from tests.support.decisions import TOP, campus, kept
from tests.support.logins import U, branch
from tests.support.story import url
from tests.support.upstream import document

NUMBER = "199001011234"


def marked(pattern):
    return {"pattern": f"{U}:{pattern}", "personal": True}


STUDENT = marked("student:{n:digits}")
NEAR_MISSES = [
    f"{U}:student={NUMBER}",
    f"{U}:student{NUMBER}",
    f"{U}:student {NUMBER}",
    f"{U}:student%3A{NUMBER}",
    f"{U}:STUDENT:x{NUMBER}",
    f"{U}:%73tudent:{NUMBER}",
    f"{U}:studnet:se:{NUMBER}",
    f"{U}:students:{NUMBER}x",
    f"{U}.student:{NUMBER}",
    f"{U}::student:{NUMBER}",
    f"{U}:studentx{NUMBER}",
    f"urn:geant:Uni.example:student:{NUMBER}",
]


@pytest.mark.parametrize("value", NEAR_MISSES)
async def test_the_log_masks_a_near_miss(story, caplog, value):
    caplog.set_level("INFO", "resolver")
    policy = {"log_refusals": True, "drop": ["invalid", "unregistered", "unknown"]}
    await campus(story, STUDENT, policy=policy).record(U)
    assert await kept(story, value) == []
    assert "value_dropped" in caplog.text
    assert NUMBER not in caplog.text


@pytest.mark.parametrize(
    ("pattern", "name", "personal"),
    [
        ("{dept}:student:{n:digits}", "physics:student:x", True),
        ("{dept}:student:{n:digits}", "physics/student:1", True),
        ("{dept}:student:{n:digits}", "group:x", False),
        ("{c:country}:student:{n}", "anywhere:studnt:1", True),
        ("{person}:card", "anna:card", True),
        ("student:{n}", "student", False),
        ("student:{n}", "studentship:x", False),
        ("student:{n}", "studnet=1", False),
        ("student-{n}", "student-1", True),
        ("student-{n}", "student_1", True),
        ("student-{n}", "group:x", False),
        ("s{n:digits}", "library", False),
    ],
)
async def test_what_a_personal_pattern_covers(story, pattern, name, personal):
    record = await campus(story, marked(pattern)).record(f"{U}:{name}")
    assert record.personal is personal


async def test_a_name_with_its_own_entry_is_no_near_miss(story):
    campus(story, STUDENT, "students:all", "student:1")
    assert not (await story.record(f"{U}:students:all")).personal
    assert (await story.record(f"{U}:student:1")).personal


@pytest.mark.parametrize(
    ("pattern", "peer", "name", "is_asked"),
    [
        ("{dept}:student:{n:digits}", "group", "group:x", True),
        ("{dept}:student:{n:digits}", "group", "group:student:1", False),
        ("{dept}:student:{n:digits}", "group", "group:student=1", False),
        ("student:{n:digits}", "students", "students:union", True),
    ],
)
async def test_which_names_a_peer_is_asked(story, pattern, peer, name, is_asked):
    story.serve("top", document(U, marked(pattern)))
    story.start(registry=[TOP, {"prefix": f"{U}:{peer}", "resolver": url("")}])
    await story.record(f"{U}:{name}")
    assert (f"resolve/{U}:{name}" in story.script.asked) is is_asked


def scanned(folder, registry, *values):
    (config := folder / "config.toml").write_text(toml(settings(registry=registry)))
    lines = "".join(f"eduPersonEntitlement: {value}\n" for value in values)
    (file := folder / "people.ldif").write_text(f"dn: uid=anna,dc=example\n{lines}")
    return cli("scan", "--all", "--config", config, file).stdout


@pytest.mark.parametrize("namespace", [U, "urn:geant:UNI.example"])
def test_scan_masks_while_the_registry_that_could_mark_is_down(tmp_path, namespace):
    values = [f"{namespace}:nin:{NUMBER}", f"{namespace}:nin:{NUMBER} x"]
    report = scanned(tmp_path, [{"prefix": U, "url": NOWHERE}], *values)
    assert "***" in report
    assert NUMBER not in report
    assert "anna" not in report


def test_scan_masks_near_misses(tmp_path):
    report = scanned(tmp_path, [branch(tmp_path, document(U, STUDENT))], *NEAR_MISSES)
    assert f"{len(NEAR_MISSES)} names found" in report
    assert NUMBER not in report
    assert "anna" not in report


def test_scan_reads_the_registry_above_before_it_decides_to_mask(tmp_path, upstream, pki):
    above = upstream.serve("/", json.dumps(document(U, marked("d:nin:{n}"))))
    registry = [
        {"prefix": U, "url": above, "ca_file": pki.ca_file},
        branch(tmp_path, document(f"{U}:d", "library")),
    ]
    report = scanned(tmp_path, registry, f"{U}:d:libary", f"{U}:d:nin:{NUMBER}")
    assert f"{U}:d:libary" in report
    assert NUMBER not in report


HR = f"{U}:hr"
ENCODED = json.dumps([f"{U}:student:{NUMBER}"])


@pytest.mark.parametrize(
    "value",
    [
        f"{U}:HR:nin:{NUMBER}",
        f"{HR}=nin:{NUMBER}",
        f"{U}:Staf:nin:{NUMBER}",
        b64encode(ENCODED.encode()).decode(),
        ENCODED.replace(":", "\\u003a"),
    ],
)
async def test_the_log_masks_what_is_encoded_or_may_be_an_unread_childs(story, caplog, value):
    caplog.set_level("INFO", "resolver")
    children = [{"prefix": prefix, "registry": "child"} for prefix in (HR, f"{U}:Staff")]
    await campus(story, STUDENT, delegations=children, policy={"log_refusals": True}).record(U)
    assert await kept(story, value) == []
    assert "***" in caplog.text
    assert value[-20:] not in caplog.text
    assert NUMBER not in caplog.text


@pytest.mark.parametrize("start", ["urn:geant:Uni.example:", "urn:geant:uni%2Eexample:", f"{U}="])
async def test_a_slip_in_a_branchs_prefix_does_not_send_its_names_to_a_peer(story, start):
    story.serve("top", document(U, STUDENT))
    story.start(registry=[TOP, {"prefix": "urn:geant", "resolver": url("")}])
    await kept(story, f"{start}student:{NUMBER}")
    assert story.script.asked == ["top"]
