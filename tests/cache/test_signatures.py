"""With a pinned key, only its holder can speak for a branch. PyJWT plays the other party."""

import json
import subprocess
import sys

import jwt
import msgspec
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from jwt.algorithms import OKPAlgorithm, RSAAlgorithm
from msgspec.structs import replace

from resolver import ConfigError
from resolver.admin.publish import Publisher
from resolver.admin.status import report
from resolver.cache.copies import compress, pack_holds
from resolver.net.transport import Naptr
from resolver.registry.document import Entry
from resolver.registry.holds import Hold
from resolver.sources.fetcher import Download
from resolver.walk.lookup import Unavailable
from tests.support.daemon import cli
from tests.support.signer import MONTH, Signer
from tests.support.story import START, url
from tests.support.upstream import document

P = "urn:mace:uni.example"
A, FORGED = f"{P}:a", f"{P}:forged"
OWN, OTHER = Signer(), Signer()
GOOD, BAD = document(P, "a"), document(P, "a", "forged")
MANY = [f"n{number}" for number in range(20)]
TYPE = {"typ": "urn-registry+jwt"}


def pyjwt(signer, algorithm="ES256", headers=TYPE, **claims):
    key = jwt.PyJWK(signer.private).key if isinstance(signer, Signer) else signer
    payload = BAD | {"iat": int(START), "exp": int(START + MONTH)} | claims
    return jwt.encode(payload, key, algorithm, headers).encode()


@pytest.fixture
def begin(story, tmp_path):
    def begin(*pinned, store=tmp_path / "db", **keys):
        public = [getattr(each, "public", each) for each in pinned or [OWN]]
        (file := tmp_path / "keys").write_text(json.dumps({"keys": public}))
        branch = {"prefix": P, "url": url("top"), "key_file": file} | keys
        return story.start(registry=[branch], cache={"store": store, "default_ttl": 1000})

    story.serve("top", OWN.sign(GOOD, START))
    return begin


def source(story):
    return report(story.engine).sources[0]


def altered():
    header, _, signature = OWN.sign(GOOD, START).split(b".")
    return b".".join([header, OWN.sign(BAD, START).split(b".")[1], signature])


FORGERIES = {
    "is not signed": BAD,
    "no signature": pyjwt(None, "none"),
    "a symmetric signature": pyjwt(OWN.public["x"], "HS256"),
    "names its own key": pyjwt(OTHER, headers=TYPE | {"jwk": OTHER.public}),
    "a key that is not pinned": OTHER.sign(BAD, START),
    "has been altered": altered(),
    "cut short": OWN.sign(BAD, START)[:200],
    "needs the typ": pyjwt(OWN, headers={"typ": "JWT"}),
    "lacks iat or exp": pyjwt(OWN, exp=None),
    "older than the last one": OWN.sign(BAD, START - 1),
    "signature expired": OWN.sign(BAD, START, 5),
    "in the future": OWN.sign(BAD, START + 9999),
    "do not cover": OWN.sign(document("urn:mace:other.example", "a"), START),
}


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("cause", FORGERIES)
async def test_a_forgery_is_a_failed_fetch_that_says_why(story, begin, cause, restart):
    assert (await begin().ask(A, "registered", "top")).entry.evidence == "signed"
    story.serve("top", FORGERIES[cause])
    story.now += 1001
    await (begin() if restart else story).ask(FORGED, "unknown", "top", stale=True)
    assert cause in source(story).last_error


async def test_pyjwts_tokens_are_read(story, begin):
    edwards = Ed25519PrivateKey.generate()
    public = OKPAlgorithm.to_jwk(edwards.public_key(), as_dict=True)
    wrapped = b"\r\n".join(pyjwt(OWN).partition(b"J")).decode().encode("utf-16")
    for token in (pyjwt(OWN), pyjwt(edwards, "EdDSA"), wrapped):
        story.serve("top", token)
        await begin(OWN, public, store="memory").ask(FORGED, "registered", "top")


def test_pyjwt_reads_what_keygen_and_sign_make(tmp_path):
    private = tmp_path / "private.jwk"
    public = jwt.PyJWK(json.loads(cli("registry", "keygen", private).stdout))
    before = private.read_bytes()
    assert (private.stat().st_mode & 0o777, cli("registry", "keygen", private).returncode) == (
        0o600,
        1,
    )
    assert private.read_bytes() == before
    command = ("registry", "sign", "-", "--key", private, "--days", 2)
    token = cli(*command, stdin=json.dumps(GOOD).encode("utf-8-sig")).stdout
    claims = jwt.decode(token.strip(), public, ["ES256"])
    assert (claims.pop("exp") - claims.pop("iat"), claims) == (2 * 86400, GOOD)
    assert jwt.get_unverified_header(token.strip())["typ"] == TYPE["typ"]
    assert cli("registry", "lint", "-", stdin=token.encode()).returncode == 0
    assert cli(*command, stdin=b"{}").returncode == 1


def test_pyjwt_reads_our_ed25519():
    edwards, signer = Ed25519PrivateKey.generate(), Signer()
    signer.private = OKPAlgorithm.to_jwk(edwards, as_dict=True)
    reader = jwt.PyJWS(algorithms=[])
    reader.register_algorithm("Ed25519", OKPAlgorithm())
    payload = reader.decode(signer.sign(GOOD, START), edwards.public_key(), ["Ed25519"])
    assert json.loads(payload)["entries"] == GOOD["entries"]


async def test_no_copy_is_used_past_its_exp_and_the_end_is_warned_of(story, begin):
    story.serve("top", OWN.sign(GOOD, START, 800))
    await begin().ask(A, "registered", "top")
    assert not source(story).signature.expiring
    story.now += 601
    assert source(story).signature.expiring
    story.now += 200
    await story.ask(A, "unavailable", "top 304")
    assert "expired at 2027-01-15T08:13:20Z" in source(story).last_error


async def test_an_older_copy_is_refused_long_after_the_newer_has_expired(story, begin):
    story.serve("top", OWN.sign(GOOD, START, 800))
    await begin().ask(A, "registered", "top")
    story.serve("top", OWN.sign(BAD, START - 1))
    story.now += MONTH / 2
    await begin().ask(FORGED, "unavailable", "top")


@pytest.mark.parametrize("cause", ["is not signed", "a key that is not pinned", "in the future"])
async def test_a_forged_store_is_not_believed(story, begin, cause):
    await begin().ask(A, "registered", "top")
    forgery = FORGERIES[cause]
    await forge_stored(
        story, forgery if isinstance(forgery, bytes) else json.dumps(forgery).encode()
    )
    await begin().ask(FORGED, "unregistered", "top")


@pytest.mark.parametrize("store", [{}, {"store": "memory"}])
async def test_a_roll_over(story, begin, store):
    async def reload(*pinned):
        old = story.engine
        await begin(*pinned, **store).engine.inherit(old)

    await begin(**store).ask(A, "registered", "top")
    await reload(OWN, OTHER)
    await story.ask(A, "registered")
    story.serve("top", OTHER.sign(BAD, START + 1))
    await story.wait(1001, "top")
    await reload(OTHER)
    await story.ask(FORGED, "registered")
    await reload(OWN)
    await story.ask(FORGED, "unavailable", "top")


def parent(issued, *pinned, **keys):
    below = {"prefix": f"{P}:d", "registry": "d", "keys": [each.public for each in pinned]} | keys
    return OWN.sign(document(P, "{any...}", delegations=[below], ttl=60), issued)


async def test_a_parent_adds_a_key_and_withdraws_one(story, begin):
    story.serve("top", parent(START, OTHER))
    story.serve("d", OTHER.sign(document(f"{P}:d", "a"), START))
    record = await begin(store="memory").ask(f"{P}:d:a", "registered", "top", "d")
    assert [hop.evidence for hop in record.chain] == ["listed", "configured", "signed"]
    story.serve("top", parent(START + 1, OTHER, OWN))
    await story.wait(61, "top")
    await story.ask(f"{P}:d:a", "registered")
    story.serve("top", parent(START + 2, OWN))
    await story.wait(61, "top")
    await story.ask(f"{P}:d:a", "unavailable", "d")


@pytest.mark.parametrize(
    "keys",
    [
        {"keys": []},
        {"keys": None},
        {"keys": OTHER.public},
        {"keys": [OTHER.private]},
        {"keys": [OTHER.public | {"x": "AAAA"}]},
        {"keys": [OTHER.public | {"x": 7}]},
        {"keys": [{"kty": "oct", "k": "AAAA"}]},
        {"registry": None, "resolver": url("peer")},
    ],
)
async def test_a_malformed_key_never_lets_an_unsigned_copy_in(story, begin, keys):
    story.serve("top", parent(START, OTHER, **keys))
    await begin().ask(f"{P}:d:a", "unknown", "top")


async def test_keys_hold_for_a_document_that_dns_points_at(story, begin):
    story.serve("top", parent(START, OTHER, registry=None, domain="uni.example"))
    link = "!.*!https://uni.example/.well-known/d!"
    story.script.zones["uni.example"] = ([Naptr(1, 1, "U", "x-urn-registry:https", link, ".")], 60)
    story.serve(".well-known/d", document(f"{P}:d", "a"))
    assert "is not signed" in (await begin().record(f"{P}:d:a")).detail


async def test_with_no_key_of_the_operators_nothing_counts_as_signed(story):
    story.serve("top", parent(START - 2 * MONTH, OTHER))
    story.serve("d", OTHER.sign(document(f"{P}:d", "a"), START))
    story.start(registry=[{"prefix": P, "url": url("top")}])
    record = await story.ask(f"{P}:d:a", "registered", "top", "d")
    assert (record.chain[-1].evidence, record.entry.evidence) == ("listed", "listed")


@pytest.mark.parametrize(
    ("pinned", "keys", "words"),
    [
        (OWN.private, {}, "private"),
        ("text", {}, "JSON object"),
        (OWN, {"format": "csv"}, "no page"),
    ],
)
def test_a_bad_key_file_stops_the_start(begin, pinned, keys, words):
    with pytest.raises(ConfigError, match=words):
        begin(pinned, **keys)


async def test_a_mirror_never_signs_for_longer_than_its_source(story, begin, tmp_path):
    story.serve("top", OWN.sign(GOOD, START, 5000))
    (file := tmp_path / "private").write_text(json.dumps(OTHER.private))
    publisher = Publisher(begin(publish="uni", sign_key_file=file).engine)
    for seconds in (0, 100):
        story.now += seconds
        token = (await publisher.publication("uni", signed=True))[0].body
        claims = jwt.decode(token, options={"verify_signature": False})
        assert (claims["iat"], claims["exp"]) == (story.now, START + 5000)


def test_one_daemon_signs_and_another_verifies(start, pki, tmp_path):
    branches = []
    for name, prefix, signer in (("uni", P, OWN), ("dept", f"{P}:d", OTHER)):
        (file := tmp_path / f"{name}.json").write_text(json.dumps(document(prefix, "a")))
        (private := tmp_path / f"{name}.jwk").write_text(json.dumps(signer.private))
        branches.append({"prefix": prefix, "file": file, "publish": name, "sign_key_file": private})
    server = dict(zip(("tls_cert", "tls_key"), pki.files(), strict=True))
    far = start(tls=pki.client_context(), server=server, registry=branches)
    (public := tmp_path / "public.jwk").write_text(json.dumps(OWN.public))
    branch = {"prefix": P, "url": f"{far.url}/registries/uni.jwt", "key_file": public}
    near = start(registry=[branch], network={"ca_file": pki.ca_file})
    assert near.resolve(f"{P}:d:a")["entry"]["evidence"] == "signed"
    assert near.metric("urn_resolver_source_signature_expiring") == 0
    etag = far.get("/registries/uni.jwt").headers["ETag"]
    assert far.get("/registries/uni.jwt", If_None_Match=etag).status == 304
    assert OWN.private["d"] not in far.log + far.get("/status").text


def test_joserfc_is_imported_only_when_a_key_is_in_play():
    program = "import sys, resolver.cli, resolver.web.app; print('joserfc' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"False"


def forge_stored(story, body, at=None, **changes):
    """Alters the stored copy, as someone with access to the store could."""
    (entry,) = story.engine.sources.cache.documents()
    forged = compress(Download(body, at or url("top")))
    changes = {"compressed": forged, "confirmed": story.now + 1} | changes
    stored = replace(entry.copy.stored, **changes)
    value = msgspec.msgpack.encode(stored)
    return story.engine.sources.store.put(entry.storage_key, value, 9999, "documents")


async def test_a_publisher_never_signs_what_someone_put_in_its_store(story, tmp_path):
    (file := tmp_path / "private").write_text(json.dumps(OWN.private))
    branch = {"prefix": P, "url": url("top"), "publish": "uni", "sign_key_file": file}
    tables = {"registry": [branch], "cache": {"store": tmp_path / "db"}}
    story.serve("top", GOOD)
    await story.start(**tables).ask(A, "registered", "top")
    await story.start(**tables).ask(A, "registered")
    await forge_stored(story, json.dumps(BAD).encode())
    await story.start(**tables).ask(FORGED, "unregistered", "top")
    await forge_stored(story, json.dumps(BAD).encode())
    story.break_("top")
    publisher = Publisher(story.start(**tables).engine)
    assert isinstance(await publisher.publication("uni", signed=True), Unavailable)


async def test_nor_what_it_holds_from_such_a_copy(story, tmp_path):
    (file := tmp_path / "private").write_text(json.dumps(OWN.private))
    branch = {"prefix": P, "url": url("top"), "publish": "uni", "sign_key_file": file}
    tables = {"registry": [branch], "cache": {"store": tmp_path / "db"}}
    story.serve("top", GOOD)
    await story.start(**tables).record(A)
    await forge_stored(story, json.dumps(document(P, "a", *MANY)).encode())
    publisher = Publisher(story.start(**tables).engine)
    assert isinstance(await publisher.publication("uni", signed=True), Unavailable)


async def test_the_store_cannot_redirect_a_signed_documents_links(story, begin):
    token = OWN.sign(document(P, delegations=[{"prefix": f"{P}:d", "registry": "d"}]), START)
    await begin().ask(A, "registered", "top")
    await forge_stored(story, token, "https://other.test/top")
    assert (await begin().record(f"{P}:d:a")).chain[-1].source == url("d")


async def test_a_corrected_clock_ends_a_copy_that_is_past_its_exp(story, begin):
    await begin().ask(A, "registered", "top")
    story.clock_error = 2 * MONTH
    await story.engine.sources.maintenance.run()
    assert (await story.record(A)).status == "unavailable"


async def test_a_mirrors_etag_changes_when_its_source_signs_again(story, begin, tmp_path):
    (file := tmp_path / "private").write_text(json.dumps(OTHER.private))
    publisher, etags = Publisher(begin(publish="uni", sign_key_file=file).engine), set()
    for _ in range(2):
        story.serve("top", OWN.sign(GOOD, story.now, 3600))
        etags.add((await publisher.publication("uni", signed=True))[0].etag)
        story.now += 1200
    assert len(etags) == 2


@pytest.mark.parametrize(
    ("claims", "cause"), [({"nbf": int(START) + 3600}, "not valid until"), ({"aud": "x"}, "(aud)")]
)
async def test_a_token_that_is_not_for_now_or_not_for_us(story, begin, claims, cause):
    story.serve("top", pyjwt(OWN, **claims))
    assert cause in (await begin().ask(FORGED, "unavailable", "top")).detail


async def test_a_token_whose_nbf_has_passed(story, begin):
    story.serve("top", pyjwt(OWN, nbf=int(START) - 3600))
    await begin().ask(FORGED, "registered", "top")


async def test_a_key_for_another_use_is_skipped(begin):
    public = rsa.generate_private_key(65537, 2048).public_key()
    other = RSAAlgorithm.to_jwk(public, as_dict=True)
    await begin(other, OWN, OTHER.public | {"use": "enc"}).ask(A, "registered", "top")
    with pytest.raises(ConfigError, match="P-256 or Ed25519"):
        begin(other)


async def test_a_parents_token_does_not_pass_for_its_childs(story, begin):
    child = {"prefix": f"{P}:d", "registry": url("d"), "keys": [OWN.public]}
    token = OWN.sign(document(P, "{rest...}", delegations=[child]), START)
    story.serve("top", token)
    story.serve("d", token)
    record = await begin().ask(f"{P}:d:anything", "unavailable", "top", "d")
    assert "delegates" in record.detail


@pytest.fixture
async def held(story, begin):
    """A signed list of which most is held. The edition that had it all expires after an hour."""
    story.serve("top", OWN.sign(document(P, "a", *MANY), START, life=3600))
    await begin(OWN, OTHER).ask(A, "registered", "top")
    story.serve("top", OTHER.sign(GOOD, START + 1))
    await story.wait(1001, "top")
    assert (await story.record(f"{P}:n0")).entry.evidence == "signed"
    return story


async def test_held_items_end_with_their_signature(held, begin):
    await begin(OWN, OTHER).ask(f"{P}:n0", "registered")
    await held.wait(2600, "top 304")
    await held.ask(f"{P}:n0", "unregistered")


async def test_held_items_end_when_their_key_is_withdrawn(held, begin):
    old = held.engine
    await begin(OTHER).engine.inherit(old)
    await held.ask(f"{P}:n0", "unregistered")
    await begin(OTHER).ask(f"{P}:n0", "unregistered")


def forged_hold(signed_edition):
    packed = compress(Download(signed_edition)).body
    entries = (Entry(FORGED),)
    hold = Hold(id="1", since=START, prefixes=(P,), entries=entries, signed_edition=packed)
    return pack_holds((hold,))


async def test_the_store_cannot_add_a_name_through_a_hold(story, begin):
    token = OWN.sign(GOOD, START)
    await begin().ask(A, "registered", "top")
    await forge_stored(story, token, packed_holds=forged_hold(token))
    assert (await begin().record(FORGED)).status == "unregistered"


async def test_nor_bring_back_an_old_name_to_a_running_process(story, begin):
    await begin().ask(A, "registered", "top")
    story.now += 801
    hold = forged_hold(OWN.sign(BAD, START - 10))
    await forge_stored(story, OWN.sign(GOOD, START), packed_holds=hold)
    await story.wait(0)
    await story.ask(FORGED, "unregistered")
    old = story.engine
    await begin(OWN, OTHER).engine.inherit(old)
    assert (await story.record(FORGED)).status == "unregistered"


@pytest.mark.parametrize("date", [-1e300, 1e300, float("nan")])
async def test_a_stored_copy_with_an_impossible_date_is_absent(story, begin, date):
    await begin().ask(A, "registered", "top")
    await forge_stored(story, OWN.sign(GOOD, START), confirmed=date)
    await begin().ask(A, "registered")
    assert source(story).last_error is None


async def test_the_last_iat_outlives_a_change_of_token(story, begin, tmp_path):
    await begin().ask(A, "registered", "top")
    story.serve("top", OWN.sign(BAD, START - 10))
    (token := tmp_path / "token").write_text("secret")
    await begin(token_file=token).ask(FORGED, "unknown", "top", stale=True)
