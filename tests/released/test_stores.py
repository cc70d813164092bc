"""A store that a released program wrote opens whole.

The writer is killed once it has answered, so each copy must be in the store by then.
"""

import jwt
import pytest

from tests.support.machine import free_port, redis_server
from tests.support.upstream import document

P, PEERS = "urn:mace:uni.example", "urn:mace:peer.example"
LEI = "506700GE1G29325QX363"
PENS = "1\n  Example\n    Contact\n      c&example.org\n\nEnd of Document\n"


@pytest.fixture(params=["sqlite", "redis"])
def store(request, stack, tmp_path):
    if request.param == "sqlite":
        return tmp_path / "store.sqlite3"
    port = free_port()
    stack.enter_context(redis_server(port, tmp_path))
    return f"redis://127.0.0.1:{port}"


def statuses(daemon, names):
    return {name: daemon.resolve(name)["status"] for name in names}


def test_every_kind_of_copy_answers_offline(release, start, upstream, pki, store):
    below = {"prefix": f"{P}:d", "registry": upstream.serve("/d", document(f"{P}:d", "a"))}
    entity = {"lei": LEI, "entity": {}, "registration": {"status": "RETIRED"}}
    upstream.serve(f"/lei-records/{LEI}", {"data": {"attributes": entity}})
    certificate, key = pki.files()
    network = {"ca_file": pki.ca_file}
    peer = start(
        source=release,
        tls=pki.client_context(),
        server={"tls_cert": certificate, "tls_key": key},
        network=network,
        registry=[{"prefix": PEERS, "url": upstream.serve("/peer", document(PEERS, "a"))}],
    )
    tables = {
        "cache": {"store": store},
        "glue": {"lei_url": upstream.url, "pen_url": upstream.serve("/pens", PENS, "text/plain")},
        "registry": [
            {"prefix": P, "url": upstream.serve("/", document(P, delegations=[below]))},
            {"prefix": f"{P}:page", "url": upstream.serve("/p", f"<li>{P}:page:a", "text/html")},
            {"prefix": PEERS, "resolver": peer.url},
        ],
    }
    expected = {
        f"{P}:d:a": "registered",
        f"{P}:d:b": "unregistered",
        f"{P}:page:a": "registered",
        f"{PEERS}:a": "registered",
        f"urn:lei:{LEI}": "retired",
        "urn:glue:pen:1": "registered",
    }
    writer = start(source=release, network=network, **tables)
    assert statuses(writer, expected) == expected
    writer.process.kill()
    reader = start(network=network | {"offline": True}, **tables)
    assert statuses(reader, expected) == expected
    assert reader.get("/status").json["store"]["state"] == "ok"


@pytest.fixture(scope="module")
def keys(second, keygen):
    return keygen(second)


def test_signed_sealed_and_templated_copies_answer_offline(
    second, start, upstream, pki, store, keys, sign, tmp_path
):
    """A copy is sealed in the store when the daemon publishes it with its own signature."""
    token = sign(second, document(f"{P}:signed", "a"), keys)
    signed = {
        "prefix": f"{P}:signed",
        "url": upstream.serve("/signed", token, "application/urn-registry+jwt"),
        "key_file": keys.public,
    }
    sealed = {
        "prefix": f"{P}:sealed",
        "url": upstream.serve("/sealed", document(f"{P}:sealed", "a")),
        "publish": "sealed",
        "sign_key_file": keys.private,
    }
    token_file = tmp_path / "token"
    token_file.write_text("token")
    listing = {
        "prefix": f"{P}:listing",
        "url": upstream.serve("/groups", {"Resources": [{"name": "physics/lab 2"}]}),
        "token_file": token_file,
        "rows": "$.Resources[*]",
        "template": P + ":listing:${name}",
        "title": "${name}",
        "split": "/",
        "complete": True,
    }
    table = {
        "prefix": f"{P}:table",
        "url": upstream.serve("/table", "name,size\na,1\n", "text/csv"),
        "template": [P + ":table:${name}", P + ":table:${name}:{role}"],
    }
    tables = {"cache": {"store": store}, "registry": [signed, sealed, listing, table]}
    expected = {
        f"{P}:signed:a": "registered",
        f"{P}:signed:b": "unregistered",
        f"{P}:sealed:a": "registered",
        f"{P}:listing:physics:lab%202": "registered",
        f"{P}:listing:chemistry": "unregistered",
        f"{P}:table:a:member": "registered",
    }
    network = {"ca_file": pki.ca_file}
    writer = start(source=second, network=network, **tables)
    assert statuses(writer, expected) == expected
    writer.process.kill()

    reader = start(network=network | {"offline": True}, **tables)

    assert statuses(reader, expected) == expected
    assert reader.get("/status").json["store"]["state"] == "ok"
    assert reader.resolve(f"{P}:signed:a")["entry"]["evidence"] == "signed"
    assert reader.resolve(f"{P}:listing:physics:lab%202")["entry"]["title"] == "physics/lab 2"
    published = reader.get("/registries/sealed.jwt").text
    claims = jwt.decode(published, jwt.PyJWK(keys.jwk), ["ES256"])
    assert [entry["urn"] for entry in claims["entries"]] == [f"{P}:sealed:a"]
