"""Never claim more than we know."""

import msgspec
import pytest

from resolver.admin.search import Searcher
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
MAIL, OID = "urn:mace:dir:attribute-def:mail", "urn:oid:0.9.2342.19200300.100.1.3"
STUDENT = "urn:schac:personalUniqueCode:int"


def evidence(record):
    return [hop.evidence for hop in record.chain], record.entry and record.entry.evidence


@pytest.mark.parametrize(
    ("name", "hops", "entry", "words"),
    [
        ("urn:schac:homeOrganizationType:za:tvet", ["listed"] * 2, "listed", "Listed by SAFIRE."),
        (MAIL, ["listed"] * 2, "reported", "a third party; we have not seen it in a list"),
        (f"{STUDENT}:studentID:uni.example:1", ["listed"], "reported", "Source: https://"),
        ("urn:geant:eduroam:inst:admin", ["listed", "observed"], "observed", "list by eduroam"),
        ("urn:geant:helmholtz.de:group:KIT#x", ["listed", "observed"], "listed", "by Helmholtz"),
        ("urn:geant:lifescience-ri.eu:group:a", ["listed", "reported"], None, "a third party says"),
        ("urn:mace:egi.eu", ["listed", "observed"], "observed", "not seen this prefix delegated"),
        ("urn:schac:userStatus:uk:x", ["listed", "implied"], None, "The grammar"),
        ("urn:glue:gln:5060917510004", ["listed"] * 2, "implied", "no list"),
    ],
)
async def test_the_snapshot_says_what_it_has(snapshot, name, hops, entry, words):
    record = await snapshot(name)
    assert evidence(record) == (hops, entry)
    assert words in record.detail


@pytest.mark.parametrize(
    ("claim", "shown"), [("signed", "listed"), (["x"], "listed"), ("secondary", "reported")]
)
async def test_a_document_can_lower_its_evidence_and_never_raise_it(story, claim, shown):
    said = {"evidence": "signed", "data": {"evidence": claim}}
    below = [{"prefix": f"{P}:d", **said}]
    story.serve("top", document(P, {"urn": f"{P}:d:a", **said}, delegations=below))
    record = await story.start(registry=[{"prefix": P, "url": url("top")}]).record(f"{P}:d:a")
    assert evidence(record) == (["listed", "configured", shown], shown)


@pytest.mark.parametrize("claim", ["signed", None])
async def test_a_peers_signed_and_a_released_peers_silence_count_as_listed(story, claim):
    story.serve("top", document(P, "d:a", delegations=[{"prefix": f"{P}:d"}]))
    record = await story.start(registry=[{"prefix": P, "url": url("top")}]).record(f"{P}:d:a")
    reply = msgspec.to_builtins(record)
    for part in (reply["entry"], *reply["chain"]):
        del part["evidence"]
        part |= {"evidence": claim} if claim else {}
    story.serve("*", reply)
    record = await story.start(registry=[{"prefix": P, "resolver": url("")}]).record(f"{P}:d:a")
    assert evidence(record) == (["listed", "configured", "listed"], "listed")


async def test_an_oid_leads_to_its_names(story):
    record = await story.start().record(OID)
    assert (record.status, record.equivalents, MAIL in record.detail) == (
        "unsupported",
        (MAIL,),
        True,
    )
    assert MAIL in [item.name for item in (await Searcher(story.engine).search(OID, 1)).items]
    old_and_new = (await story.record("urn:oid:1.3.6.1.4.1.25178.1.2.9")).equivalents
    assert [name.split(":")[1] for name in old_and_new] == ["schac", "mace"]


async def test_a_configured_registrys_oids_count_unless_they_are_personal_or_private(
    story, tmp_path
):
    same = {"equivalents": ["urn:oid:1.2"]}
    story.serve(
        "top", document(P, {"urn": f"{P}:a", **same}, {"urn": f"{P}:7", "personal": True, **same})
    )
    story.serve("dir", document("urn:mace:dir"))
    branch, replaced = (
        {"prefix": P, "url": url("top")},
        {"prefix": "urn:mace:dir", "url": url("dir")},
    )
    story.start(registry=[branch, replaced])
    assert (await story.ask("urn:oid:1.2", "unsupported", "top", "dir")).equivalents == (f"{P}:a",)
    assert (await story.record(OID)).equivalents == ()
    (token := tmp_path / "token").write_text("t")
    story.start(registry=[branch | {"token_file": token}])
    assert (await story.record("urn:oid:1.2")).equivalents == ()


def test_the_page_says_compiled_links_the_source_and_shows_each_fact_once(daemon):
    page = daemon.get(f"/resolve/{MAIL}", Accept="text/html").text
    assert ("compiled <time" in page, "confirmed" in page) == (True, False)
    assert '<a href="https://github.com/ukf/ukf-meta"' in page
    details = daemon.get(f"/resolve/{STUDENT}:esi:uma.es:4711", Accept="text/html").text
    assert [details.partition("<dl>")[2].count(fact) for fact in ("uma.es", "4711")] == [1, 1]
