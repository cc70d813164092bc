"""The format `urn-registry+jwt`, and the key files that go with it."""

import json
from pathlib import Path

import jwt
import pytest

from tests.support.logins import branch
from tests.support.machine import ROOT
from tests.support.upstream import document

P = "urn:mace:uni.example"
CHILD = f"{P}:dept"
MEDIA_TYPE = "application/urn-registry+jwt"
RECORDED = json.loads(Path(__file__).with_name("signed-registries.json").read_text())
"""Signed by the second release, to last until 2100. Never record them again."""


def check_signed(daemon, prefix):
    record = daemon.resolve(f"{prefix}:a")
    assert record["status"] == "registered", record["detail"]
    assert record["entry"]["evidence"] == "signed"
    assert daemon.resolve(f"{prefix}:b")["status"] == "unregistered"


@pytest.mark.parametrize("released", ["signs", "verifies"])
def test_in_both_directions(second, start, upstream, pki, keygen, sign, tmp_path, released):
    """A daemon signs the parent, whose delegation pins the key of a child signed by command."""
    signing = second if released == "signs" else ROOT
    verifying = ROOT if released == "signs" else second
    parent_keys = keygen(signing)
    child_keys = keygen(verifying)  # So each program also signs with a key that the other made.
    token = sign(signing, document(CHILD, "a"), child_keys)
    delegation = {
        "prefix": CHILD,
        "registry": upstream.serve("/dept.jwt", token, MEDIA_TYPE),
        "keys": [child_keys.jwk],
    }
    parent = document(P, "a", delegations=[delegation])
    certificate, key = pki.files()
    network = {"ca_file": pki.ca_file, "allow": ["127.0.0.1/32"]}
    publisher = start(
        source=signing,
        tls=pki.client_context(),
        server={"tls_cert": certificate, "tls_key": key},
        network=network,
        registry=[branch(tmp_path, parent, publish="uni", sign_key_file=parent_keys.private)],
    )
    pinned = {
        "prefix": P,
        "url": f"{publisher.url}/registries/uni.jwt",
        "key_file": parent_keys.public,
    }

    reader = start(source=verifying, network=network, registry=[pinned])

    check_signed(reader, P)
    check_signed(reader, CHILD)


def test_a_token_is_a_compact_jws_of_the_document_with_its_dates(keygen, sign):
    keys = keygen(ROOT)
    token = sign(ROOT, document(P, "a"), keys).strip()

    claims = jwt.decode(token, jwt.PyJWK(keys.jwk), ["ES256"])

    assert jwt.get_unverified_header(token)["typ"] == "urn-registry+jwt"
    assert claims.pop("exp") - claims.pop("iat") == 30 * 86400
    assert claims == document(P, "a")
    assert "d" not in keys.jwk


@pytest.fixture(scope="module")
def recorded_branches(tmp_path_factory):
    """A `[[registry]]` table for each recorded token, with its key pinned as a JWK set."""
    folder = tmp_path_factory.mktemp("recorded")
    branches = []
    for algorithm, recorded in RECORDED.items():
        file = folder / f"{algorithm}.jwt"
        file.write_text(recorded["token"])
        key_file = folder / f"{algorithm}.jwks"
        key_file.write_text(json.dumps({"keys": [recorded["key"]]}))
        branches.append({"prefix": recorded["prefix"], "file": file, "key_file": key_file})
    return branches


def test_recorded_tokens_are_verified(start, recorded_branches):
    daemon = start(registry=recorded_branches)
    for algorithm in ("ES256", "Ed25519"):
        prefix = RECORDED[algorithm]["prefix"]
        check_signed(daemon, prefix)
        assert daemon.source(prefix)["signature"] == {
            "issued": "2025-01-01T00:00:00Z",
            "expires": "2100-01-01T00:00:00Z",
            "expiring": False,
        }


def test_a_recorded_token_is_refused_under_another_key(start, recorded_branches, keygen):
    pinned = recorded_branches[0] | {"key_file": keygen(ROOT).public}
    daemon = start(registry=[pinned])
    assert daemon.resolve(pinned["prefix"] + ":a")["status"] == "unavailable"
