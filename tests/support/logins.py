"""Asking a real daemon what an identity provider or a proxy would."""

import json
from urllib.parse import urlencode

U = "urn:geant:uni.example"
V = "urn:geant:listed.example"


def retired(name, prefix=U):
    return {"pattern" if "{" in name else "urn": f"{prefix}:{name}", "status": "retired"}


def branch(folder, content, **keys):
    """A `[[registry]]` table for a document, which is written to a file."""
    prefix = content["prefixes"][0]
    (file := folder / f"{prefix.replace(':', '-')}.json").write_text(json.dumps(content))
    return {"prefix": prefix, "file": file, **keys}


def reason(daemon, required, held):
    """Why `/authorize` let the holder in or not. Its status must agree."""
    reply = daemon.get(f"/authorize?{urlencode({'require': required})}", X_Entitlements=held)
    assert reply.status == (200 if reply.json["reason"] == "held" else 403)
    return reply.json["reason"]


def check(daemon, attributes, **keys):
    reply = daemon.post("/check", {"attributes": attributes, **keys})
    assert reply.status == 200, reply.text
    return reply.json


def kept(daemon, *values, **keys):
    return check(daemon, {"entitlements": list(values)}, **keys)["attributes"]["entitlements"]


def warnings(record):
    return [warning["code"] for warning in record["warnings"]]
