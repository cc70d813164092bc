"""A store that the released program wrote opens whole."""

import pytest

from tests.support.machine import free_port, redis_server
from tests.support.upstream import document

P, PEERS = "urn:mace:uni.example", "urn:mace:peer.example"
LEI = "506700GE1G29325QX363"
PENS = "1\n  Example\n    Contact\n      c&example.org\n\nEnd of Document\n"


@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_every_kind_of_copy_answers_offline(release, start, stack, upstream, pki, tmp_path, kind):
    store = tmp_path / "store.sqlite3"
    if kind == "redis":
        stack.enter_context(redis_server(port := free_port(), tmp_path))
        store = f"redis://127.0.0.1:{port}"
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
    assert {name: writer.resolve(name)["status"] for name in expected} == expected
    reader = start(network=network | {"offline": True}, **tables)
    assert {name: reader.resolve(name)["status"] for name in expected} == expected
    assert reader.get("/status").json["store"]["state"] == "ok"
