"""`publish`."""

import json

from tests.support.upstream import document

P = "urn:mace:uni.example"


def test_one_daemon_reads_what_another_publishes(start, pki, tmp_path):
    entries = [
        "x:{any}",
        {"urn": f"{P}:x:lost", "status": "gone"},
        {"urn": f"{P}:alice", "personal": True},
    ]
    children = [
        {"prefix": f"{P}:d", "registry": "dept.json"},
        {"prefix": f"{P}:e", "registry": str(tmp_path / "e.json")},
    ]
    (tmp_path / "top.json").write_text(json.dumps(document(P, *entries, delegations=children)))
    (tmp_path / "dept.csv").write_text("name,description\na,First\n")
    certificate, key = pki.files()
    publisher = start(
        tls=pki.client_context(),
        server={"tls_cert": certificate, "tls_key": key},
        registry=[
            {"prefix": P, "file": tmp_path / "top.json", "publish": "top"},
            {
                "prefix": f"{P}:d",
                "file": tmp_path / "dept.csv",
                "publish": "dept",
                "complete": True,
            },
        ],
    )
    reply = publisher.get("/registries/top.json")
    assert ("alice" in reply.text, str(tmp_path) in reply.text) == (False, False)
    assert reply.headers["Cache-Control"].startswith("max-age=")
    assert publisher.get("/registries/top.json", If_None_Match=reply.headers["ETag"]).status == 304
    assert publisher.get("/registries/other.json").status == 404
    reader = start(
        registry=[{"prefix": P, "url": f"{publisher.url}/registries/top.json"}],
        network={"ca_file": pki.ca_file},
    )
    statuses = [
        reader.resolve(f"{P}:{name}")["status"] for name in ("x:1", "x:lost", "alice", "d:a", "d:b")
    ]
    assert statuses == ["registered", "unknown", "unknown", "registered", "unregistered"]
