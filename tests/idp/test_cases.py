"""Inputs that the first release got wrong, through the real daemon."""

import json
import time

import pytest

from tests.support.daemon import FORM, Daemon, cli
from tests.support.logins import U, branch, check, kept, reason, retired
from tests.support.machine import eventually
from tests.support.upstream import document

V = "urn:geant:listed.example"
OLD, STAFF = f"{U}:group:old", f"{U}:group:staff"
OPEN = document(U, "res:{name}", retired("res:old"), "group:{rest...}", retired("group:old"))
RENAMED = {"pattern": f"{V}:id:{{n}}", "status": "deprecated", "replaced_by": f"{V}:new"}
LISTED = document(
    V, "res:wiki", "group:vo#idp.example", retired("group:old#idp.example", V), "new", RENAMED
)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daemon")
    registry = [branch(folder, OPEN), branch(folder, LISTED)]
    with Daemon(folder, registry=registry, policy={"rewrite": True}) as running:
        yield running


@pytest.fixture
def remote(start, upstream, pki):
    def launch(**tables):
        registry = [{"prefix": U, "url": upstream.url + "/"}, *tables.pop("registry", [])]
        tables["cache"] = {"preload": False} | tables.get("cache", {})
        return start(registry=registry, network={"ca_file": pki.ca_file}, **tables)

    return launch


def test_a_retired_capability_with_an_authority(daemon):
    assert daemon.resolve(f"{U}:res:old#idp.uni.example")["status"] == "retired"


def test_a_listed_capability_with_an_authority(daemon):
    held = f"{V}:res:wiki#idp.uni.example"
    assert (kept(daemon, held), reason(daemon, f"{V}:res:wiki", held)) == ([held], "held")


@pytest.mark.parametrize(
    "held",
    [f"{OLD}:role=member", f"{OLD}:sub", f"{OLD}#", f"{V}:group:old", f"{V}:group:old#IDP.example"],
)
def test_other_spellings_of_a_retired_group(daemon, held):
    assert (kept(daemon, held), reason(daemon, held, held)) == ([], "not-held")


def test_a_rule_without_the_authority_that_the_list_has(daemon):
    assert reason(daemon, f"{V}:group:vo", f"{V}:group:vo#idp.example") == "held"


def test_a_cold_cache_and_a_registry_slower_than_the_deadline(remote, upstream):
    upstream.slow("/", OPEN, 1.3)
    assert reason(remote(), OLD, OLD) in ("in-doubt", "not-held")


@pytest.mark.parametrize("then", [503, document(U, "other", {"urn": f"{U}:ty po"})])
def test_a_removed_name_when_the_list_fails_or_has_a_typo(remote, upstream, then):
    upstream.serve("/", document(U, "other"))
    daemon = remote(cache={"min_ttl": 0.2, "max_ttl": 0.2})
    assert reason(daemon, f"{U}:gone", f"{U}:gone") == "not-held"
    upstream.serve("/", then)
    eventually(lambda: daemon.resolve(f"{U}:gone")["status"] == "unknown")
    assert reason(daemon, f"{U}:gone", f"{U}:gone") == "in-doubt"
    assert (kept(daemon, f"{U}:gone"), reason(daemon, f"{U}:other", f"{U}:other")) == (
        [f"{U}:gone"],
        "held",
    )


def test_a_name_that_was_retired_while_the_copy_lay_expired(remote, upstream, tmp_path):
    upstream.serve("/", document(U, "group:old"))
    tables = {"cache": {"store": tmp_path / "db", "min_ttl": 0.2, "max_ttl": 0.2}}
    first = remote(**tables)
    assert reason(first, OLD, OLD) == "held"
    first.process.terminate()
    first.process.wait()
    time.sleep(0.2)
    upstream.slow("/", OPEN, 0.7)
    assert reason(remote(**tables, policy={"deadline": 10}), OLD, OLD) == "not-held"


def test_a_glue_name_without_its_scheme(daemon):
    assert kept(daemon, "glue:pen:x") == []


@pytest.mark.parametrize(
    "claim",
    [
        "edu_person_entitlements",
        "schac_personal_unique_codes",
        "schacUserStatuses",
        "entitlements.0",
    ],
)
def test_claim_spellings(daemon, claim):
    assert check(daemon, {claim: [OLD]})["attributes"] == {claim: []}


def test_numbered_and_nested_values(daemon):
    form = f"eduPersonEntitlement[0]={OLD}&eduPersonEntitlement[1]={STAFF}"
    assert daemon.post("/check", form, **FORM).json["attributes"] == {
        "eduPersonEntitlement[0]": [],
        "eduPersonEntitlement[1]": [STAFF],
    }
    nested = [{"1": OLD, "2": STAFF, OLD: True}, [[OLD, STAFF]], None]
    assert kept(daemon, *nested) == [{"2": STAFF}, [[STAFF]], None]
    assert kept(daemon, json.loads("[" * 200 + json.dumps(OLD) + "]" * 200)) != [OLD]
    assert OLD not in str(kept(daemon, json.loads("[" * 200 + json.dumps(OLD) + "]" * 200)))


def test_what_php_and_javascript_really_send(daemon):
    assert check(daemon, [])["attributes"] == {}
    odd = '{"displayName":"A\\ud83d","size":1e999,"n":1.10,"entitlements":["x\\ud83d"]}'
    assert odd in daemon.post("/check", f'{{"attributes": {odd}}}').text
    assert kept(daemon, f"{STAFF}\ud83d") == []


def test_a_pattern_is_never_rewritten_to_one_name(daemon, tmp_path):
    assert kept(daemon, f"{V}:id:1", f"{V}:id:2") == [f"{V}:id:1", f"{V}:id:2"]
    done = cli("registry", "lint", branch(tmp_path, LISTED)["file"])
    assert (done.returncode, "entries[4]" in done.stdout) == (1, True)


def test_student_numbers_go_to_no_peer(remote, upstream):
    upstream.serve("/", document(U, {"pattern": f"{U}:d:card:{{n}}", "personal": True}))
    peers = [{"prefix": p, "resolver": upstream.url} for p in (f"{U}:d", "urn:mace:a", "urn:schac")]
    login = {
        "schacPersonalUniqueID": ["urn:mace:a:7391"],
        "entitlements": [
            "urn:schac:personalUniqeID:se:7391",
            f"{U}:d:card:7391",
            "urn:mace:a:7391",
        ],
    }
    results = check(remote(registry=peers, policy={"deadline": 10}), login)["results"]
    assert [record["personal"] for records in results.values() for record in records] == [True] * 4
    assert upstream.paths == ["/"]
