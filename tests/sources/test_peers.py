"""`resolver` sources."""

import json

import msgspec
import pytest

from tests.support.logins import branch, reason
from tests.support.machine import free_port
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
NAME = f"{P}:d:a"
CODE = "urn:schac:personalUniqueCode:es"


@pytest.fixture
def over_tls(start, pki):
    def launch(*registry, port=0, **tables):
        certificate, key = pki.files()
        server = {"tls_cert": certificate, "tls_key": key, "listen": f"127.0.0.1:{port}"}
        network = {"ca_file": pki.ca_file, "timeout": 20}
        return start(
            tls=pki.client_context(),
            server=server,
            network=network,
            registry=list(registry),
            **tables,
        )

    return launch


def test_one_daemon_asks_another(over_tls, tmp_path):
    own = document(P, "d:a", "d:b%2Fc/../#e", delegations=[{"prefix": f"{P}:d", "holder": "Dept"}])
    (tmp_path / "own.json").write_text(json.dumps(own))
    (tmp_path / "codes.json").write_text(json.dumps(document(CODE, "{code}")))
    far = over_tls(
        {"prefix": P, "file": tmp_path / "own.json"},
        {"prefix": CODE, "file": tmp_path / "codes.json"},
    )
    branches = [
        {"prefix": P, "resolver": far.url, "holder": "Uni"},
        {"prefix": CODE, "resolver": far.url},
    ]
    near = over_tls(*branches, cache={"store": tmp_path / "db"})
    record = near.resolve(NAME)
    assert [(hop["holder"], hop["source"]) for hop in record["chain"][1:]] == [
        ("Uni", far.url),
        ("Dept", None),
    ]
    assert (record["status"], near.resolve(NAME) == record) == ("registered", True)
    assert near.resolve(f"{P}:d:b%2Fc/../#e")["valid"]
    assert near.resolve(f"{P}:D:a")["suggestions"] == [NAME]

    withheld = near.resolve(f"{CODE}:7391")
    assert (withheld["status"], withheld["warnings"][0]["code"]) == (
        "delegated",
        "personal-not-forwarded",
    )
    asked = 'urn_resolver_request_duration_seconds_count{route="resolve"}'
    assert far.metric(asked) == 3
    consenting = over_tls(
        branches[1] | {"forward_personal": True}, cache={"store": tmp_path / "db"}
    )
    assert consenting.resolve(f"{CODE}:7391")["valid"]
    assert consenting.metric('urn_resolver_fetches_total{kind="resolver",outcome="fetched"}') == 1
    assert consenting.resolve(f"{CODE}:7391")["valid"]
    assert far.metric(asked) == 5


def test_two_daemons_that_point_at_each_other(over_tls):
    ports = [free_port(), free_port()]
    first, _ = (
        over_tls({"prefix": P, "resolver": f"https://127.0.0.1:{other}"}, port=port)
        for port, other in (ports, ports[::-1])
    )
    results = first.post("/resolve", {"urns": [f"{P}:{n}" for n in range(30)]}).json["results"]
    # A deadlock would show as a time-out in the detail.
    assert {(r["status"], r["detail"].partition(": ")[2]) for r in results} == {
        ("unavailable", "the other resolver's answer is unavailable.")
    }


@pytest.fixture
async def honest(story):
    story.serve("own", document(P, "d:a"))
    story.start(registry=[{"prefix": P, "url": url("own")}])
    record = json.loads(msgspec.json.encode(await story.ask(NAME, "registered", "own")))
    story.start(registry=[{"prefix": P, "resolver": url("")}])
    return record


def hops(*prefixes, via="delegation"):
    blank = dict.fromkeys(("holder", "page", "source", "as_of"))
    return [{"prefix": prefix, "via": via, **blank} for prefix in prefixes]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"urn": f"{P}:other"}, "another name"),
        ({"chain": hops("urn:mace")}, "does not reach"),
        ({"chain": hops(P, via="implied")}, "does not reach"),
        ({"chain": hops(P, f"{P}:elsewhere")}, "does not lead"),
        ({"chain": hops(P, f"{P}:d", f"{P}:d")}, "does not lead"),
        ({"valid": False}, "contradicts"),
        ({"status": "retired", "valid": False}, "contradicts"),
        ({"status": "great"}, "not a record"),
        ({"fields": {"a": json.loads("[" * 600 + "]" * 600)}}, "too many parts"),
    ],
)
async def test_an_answer_is_checked_before_it_is_believed(story, honest, change, words):
    story.serve(f"resolve/{NAME}", honest | change)
    assert words in (await story.ask(NAME, "unavailable", f"resolve/{NAME}")).detail
    assert story.script.requests[-1].headers["URN-Resolver-Hops"] == "1"
    assert story.script.requests[-1].limit <= 1 << 20


async def test_a_peer_cannot_speak_of_what_lies_outside_its_branch(story, honest):
    forged = {"status": "delegated", "valid": None, "suggestions": ["urn:mace:dir:x", f"{P}:y"]}
    story.serve(f"resolve/{NAME}", honest | forged | {"chain": hops("urn:geant", P, f"{P}:d")})
    record = await story.ask(NAME, "delegated", f"resolve/{NAME}")
    assert [hop.prefix for hop in record.chain] == ["urn:mace", P, f"{P}:d"]
    assert record.suggestions == (f"{P}:y",)


async def test_a_name_that_a_parent_marks_personal_is_not_forwarded(story):
    marked = {"pattern": f"{P}:d:card:{{n}}", "personal": True}
    story.serve("top", document(P, marked, delegations=[{"prefix": f"{P}:d", "resolver": url("")}]))
    story.start(registry=[{"prefix": P, "url": url("top")}])
    assert codes(await story.ask(f"{P}:d:card:1", "delegated", "top")) == [
        "personal-not-forwarded",
        "in-doubt",
    ]


async def test_a_configured_branch_keeps_the_personal_marks_above_it(story):
    story.serve("top", document(P, {"pattern": f"{P}:card:{{n}}", "personal": True}))
    story.start(
        registry=[{"prefix": P, "url": url("top")}, {"prefix": f"{P}:card", "resolver": url("")}]
    )
    await story.ask(P, "registered", "top")
    assert (await story.ask(f"{P}:card:1", "delegated")).personal


async def test_a_peer_cannot_suggest_a_name_that_we_know_is_personal(story, honest):
    story.serve(
        f"resolve/{NAME}",
        honest
        | {
            "status": "delegated",
            "valid": None,
            "chain": hops(f"{P}:d"),
            "suggestions": [f"{P}:d:alice"],
        },
    )
    child = {"prefix": f"{P}:d", "resolver": url("")}
    story.serve("top", document(P, {"urn": f"{P}:d:alice", "personal": True}, delegations=[child]))
    story.start(registry=[{"prefix": P, "url": url("top")}])
    assert (await story.ask(NAME, "delegated", "top", f"resolve/{NAME}")).suggestions == ()


GROUP = f"{P}:group:staff"


@pytest.mark.parametrize("served", [GROUP, P])
def test_a_peer_may_retire_the_group_that_is_its_prefix(over_tls, tmp_path, served):
    own = document(served, {"urn": GROUP, "status": "retired"})
    far = over_tls(branch(tmp_path, own))
    near = over_tls({"prefix": GROUP, "resolver": far.url})
    for value in (GROUP, f"{GROUP}#aai.example"):
        assert near.resolve(value)["status"] == "retired"
        assert reason(near, GROUP, value) == "not-held"


@pytest.mark.parametrize("name", [GROUP, f"{GROUP}#aai.example"])
async def test_a_peers_prefix_is_in_doubt_while_the_peer_is_down(story, name):
    story.break_("*")
    record = await story.start(registry=[{"prefix": GROUP, "resolver": url("")}]).record(name)
    assert (record.status, codes(record)) == ("registered", ["in-doubt"])
