"""A root, a country and a university, each on a server of its own."""

import json
import time

from tests.support.signer import Signer
from tests.support.upstream import Upstream, document

COUNTRY = "urn:schac:userStatus:es"
UNIVERSITY = f"{COUNTRY}:uni.example"


def federation(stack, pki, key_file=None):
    """Starts the three. Gives them, and the configuration of a resolver that walks them.

    With `key_file`, each signs its document, and the root's public key is written there.
    """

    def publish(server, content):
        if key_file is None:
            return {"registry": server.serve("/urn.json", content)}
        signer = Signer()
        link = server.serve("/urn.jwt", signer.sign(content, time.time()), "application/jwt")
        return {"registry": link, "keys": [signer.public]}

    root, country, university = (
        stack.enter_context(Upstream(pki.server_context())) for _ in range(3)
    )
    leaf = document(
        UNIVERSITY,
        {
            "urn": f"{UNIVERSITY}:enrolled",
            "title": "Enrolled student",
            "urls": ["https://uni.example/enrolled"],
        },
        {
            "urn": f"{UNIVERSITY}:student",
            "status": "deprecated",
            "replaced_by": f"{UNIVERSITY}:enrolled",
        },
        {"urn": f"{UNIVERSITY}:dial-up", "status": "retired"},
        {
            "pattern": f"{UNIVERSITY}:card:{{number:digits}}",
            "title": "Card holder",
            "personal": True,
        },
    )
    below = {
        "prefix": UNIVERSITY,
        "holder": "Example University",
        **publish(university, leaf),
    }
    middle = document(COUNTRY, "active", delegations=[below])
    below = {
        "prefix": COUNTRY,
        "holder": "Example NREN",
        **publish(country, middle),
    }
    top = document("urn:schac", holder="Example Root", delegations=[below])
    published = publish(root, top)
    branch = {"prefix": "urn:schac", "url": published["registry"]}
    if key_file is not None:
        key_file.write_text(json.dumps(published["keys"][0]))
        branch["key_file"] = key_file
    tables = {
        "network": {"ca_file": pki.ca_file, "allow": ["127.0.0.1/32"]},
        "registry": [branch],
    }
    return (root, country, university), tables
