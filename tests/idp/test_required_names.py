"""What a registry must say of a required name, and what `config check` makes of that."""

import pytest

from resolver.admin.config_check import check_sources
from resolver.config import Config
from tests.support.daemon import cli, settings
from tests.support.decisions import G, campus, reason
from tests.support.logins import U, branch, retired
from tests.support.upstream import document

ROLE = f"{G}:role=member"
OLD_AND_NEW = [retired("group:staff#old"), "group:staff#new"]
LET_IN = {"urn": ROLE, "status": "registered", "reason": "Not exported yet"}

MET = [
    (["group:staff:role=member"], [], G, f"{ROLE}#aai.example"),
    ([], [LET_IN], G, f"{ROLE}#aai.example"),
    ([*OLD_AND_NEW, "group:staff:role=member#new"], [], G, f"{ROLE}#new"),
    (OLD_AND_NEW, [], f"{G}#old", f"{G}#new"),
    ([*OLD_AND_NEW, "group:staff:role={r}"], [], ROLE, f"{ROLE}#new"),
    ([retired("group:{g}#old"), "group:{g}#new"], [], G, f"{G}#new"),
    (["res:d:act:read,write"], [], f"{U}:res:d:act:read", f"{U}:res:d:act:write,read"),
    (
        ["res:git:group:physics:act:read,write"],
        [],
        f"{U}:res:git:group:physics:act:write",
        f"{U}:res:git:group:physics:act:read,write",
    ),
]
NEVER_MET = [
    ([retired("group:staff"), "group:staff:role=member"], [], G, ROLE),
    (["group:{g}:role={r}"], [], G, ROLE),
    (["group:other"], [], G, G),
    (["group:staff:role=member"], [{"urn": G, "status": "retired", "reason": "r"}], G, ROLE),
    (
        [retired("res:d:act:write"), "res:d:act:read,write"],
        [],
        f"{U}:res:d:act:write",
        f"{U}:res:d:act:read,write",
    ),
]


async def rule_findings(folder, entries, override, required):
    registry = [branch(folder, document(U, *entries))]
    tables = settings(registry=registry, override=override, authorize={"rule": [required]})
    results = [result async for result in check_sources(Config.from_dict(tables))]
    return [(result.passed, result.detail) for result in results if result.source == "rule"]


@pytest.mark.parametrize(("entries", "override", "required", "value"), MET)
async def test_a_rule_that_can_be_met(story, tmp_path, entries, override, required, value):
    assert await reason(campus(story, *entries, override=override), required, value) == "held"
    assert await rule_findings(tmp_path, entries, override, required) == []


@pytest.mark.parametrize(("entries", "override", "required", "value"), NEVER_MET)
async def test_a_rule_that_can_never_be_met(story, tmp_path, entries, override, required, value):
    assert await reason(campus(story, *entries, override=override), required, value) == "not-held"
    ((passed, detail),) = await rule_findings(tmp_path, entries, override, required)
    assert (passed, "can never be met" in detail) == (False, True)


def test_behind_a_peer_config_check_cannot_tell(start, tmp_path, pki):
    certificate, key = pki.files()
    far = start(
        tls=pki.client_context(),
        server={"tls_cert": certificate, "tls_key": key},
        registry=[branch(tmp_path, document(U, "group:staff:role=member"))],
    )
    registry = [{"prefix": U, "resolver": far.url, "ca_file": pki.ca_file}]
    near = start(registry=registry, authorize={"rule": [G]})
    assert near.get("/authorize/rule", X_Entitlements=f"{ROLE}#aai.example").status == 200
    done = cli("config", "check", "--config", near.file)
    assert "? authorize.rule (rule): it needs a value with its own entry" in done.stdout


async def test_a_name_that_a_lapsed_delegate_had_retired_does_not_come_back(story):
    child = f"{U}:dept"
    story.serve("dept", document(child, retired("old", child)))
    delegation = {"prefix": child, "registry": "dept", "expires": "2027-01-15"}
    campus(story, complete=False, delegations=[delegation])
    assert await reason(story, f"{child}:old", f"{child}:old") == "not-held"
    story.now += 86400
    assert await reason(story, f"{child}:old", f"{child}:old") == "in-doubt"


@pytest.mark.parametrize(
    ("entries", "warns"),
    [
        ([retired("group:staff"), "group:staff#aai.example"], True),
        ([retired("res:d:act:read,write"), "res:d:act:write,read"], True),
        (OLD_AND_NEW, False),
    ],
)
def test_lint_warns_of_an_entry_that_undoes_a_retirement(tmp_path, entries, warns):
    done = cli("registry", "lint", branch(tmp_path, document(U, *entries))["file"])
    assert (done.returncode, "entries[1]" in done.stdout) == (0, warns)
