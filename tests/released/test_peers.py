"""Released resolvers and ours answer for each other."""

import json

import pytest
from aiohttp import web

from tests.support.logins import branch, warnings
from tests.support.machine import FIXTURES, ROOT
from tests.support.upstream import document

P = "urn:mace:uni.example"
ENTRIES = [
    {"urn": f"{P}:a", "title": "A", "equivalents": ["urn:oid:1.2"]},
    {"urn": f"{P}:old", "status": "deprecated", "replaced_by": f"{P}:a"},
    {"urn": f"{P}:gone", "status": "retired"},
    "library",
    "group:{rest...}",
]
EXPECTED = {
    f"{P}:a": "registered",
    f"{P}:old": "deprecated",
    f"{P}:gone": "retired",
    f"{P}:libary": "unregistered",
    f"{P}:group:staff:role=member#idp.example": "registered",
    f"{P}:d:x": "delegated",
}
REGISTRY = document(P, *ENTRIES, delegations=[{"prefix": f"{P}:d", "holder": "Dept"}])


def check_answers(daemon):
    records = {name: daemon.resolve(name) for name in EXPECTED}
    assert {name: record["status"] for name, record in records.items()} == EXPECTED
    assert records[f"{P}:a"]["entry"]["title"] == "A"
    assert records[f"{P}:a"]["equivalents"] == ["urn:oid:1.2"]
    assert records[f"{P}:old"]["replaced_by"] == f"{P}:a"
    assert records[f"{P}:libary"]["suggestions"] == [f"{P}:library"]
    assert records[f"{P}:d:x"]["chain"][-1]["holder"] == "Dept"


@pytest.mark.parametrize("way", ["resolver", "url"])
@pytest.mark.parametrize("released", ["asks", "answers"])
def test_in_both_directions(release, start, pki, tmp_path, released, way):
    asking, answering = (release, ROOT) if released == "asks" else (ROOT, release)
    (file := tmp_path / "urn.json").write_text(json.dumps(REGISTRY))
    certificate, key = pki.files()
    far = start(
        source=answering,
        tls=pki.client_context(),
        server={"tls_cert": certificate, "tls_key": key},
        registry=[{"prefix": P, "file": file, "publish": "uni"}],
    )
    place = far.url if way == "resolver" else f"{far.url}/registries/uni.json"
    network = {"ca_file": pki.ca_file}
    check_answers(start(source=asking, network=network, registry=[{"prefix": P, way: place}]))


@pytest.mark.parametrize("released", ["asks", "answers"])
def test_doubt_and_evidence_are_passed_on(second, start, pki, tmp_path, released):
    """A mirror that leaves out a personal entry has `gaps`. A peer sends `evidence`."""
    asking = second if released == "asks" else ROOT
    answering = ROOT if released == "asks" else second
    other = "urn:mace:peer.example"
    mirrored = document(P, "a", {"urn": f"{P}:card:1", "personal": True})
    reported = {"urn": f"{other}:a", "data": {"evidence": "secondary"}}
    forwarded = document(other, reported, complete=False, gaps=True)
    certificate, key = pki.files()
    far = start(
        source=answering,
        tls=pki.client_context(),
        server={"tls_cert": certificate, "tls_key": key},
        registry=[branch(tmp_path, mirrored, publish="uni"), branch(tmp_path, forwarded)],
    )
    near = start(
        source=asking,
        network={"ca_file": pki.ca_file},
        registry=[
            {"prefix": P, "url": f"{far.url}/registries/uni.json"},
            {"prefix": other, "resolver": far.url},
        ],
    )

    assert far.get("/registries/uni.json").json["gaps"] is True
    assert near.resolve(f"{P}:a")["status"] == "registered"
    assert near.resolve(f"{other}:a")["entry"]["evidence"] == "reported"
    for absent in (f"{P}:b", f"{other}:b"):
        record = near.resolve(absent)
        assert record["status"] == "unknown"
        assert "in-doubt" in warnings(record)


def test_recorded_answers_of_the_release(start, upstream, pki):
    """These need no history. They are the release's own words, so never record them again."""
    lines = (FIXTURES / "released-answers.jsonl").read_text().splitlines()
    replies = {reply["body"]["urn"]: reply for reply in map(json.loads, lines)}

    async def answer(request):
        reply = replies[request.path.removeprefix("/resolve/")]
        return web.json_response(reply["body"], status=reply["status"])

    upstream.serve("*", answer)
    registry = [{"prefix": P, "resolver": upstream.url}]
    check_answers(start(network={"ca_file": pki.ca_file}, registry=registry))
