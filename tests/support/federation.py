"""A root, a country and a university, each on a server of its own."""

from tests.support.upstream import Upstream, document

COUNTRY = "urn:schac:userStatus:es"
UNIVERSITY = f"{COUNTRY}:uni.example"


def federation(stack, pki):
    """Starts the three. Gives them, and the configuration of a resolver that walks them."""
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
        "registry": university.serve("/urn.json", leaf),
    }
    middle = document(COUNTRY, "active", delegations=[below])
    below = {
        "prefix": COUNTRY,
        "holder": "Example NREN",
        "registry": country.serve("/urn.json", middle),
    }
    top = document("urn:schac", holder="Example Root", delegations=[below])
    tables = {
        "network": {"ca_file": pki.ca_file, "allow": ["127.0.0.1/32"]},
        "registry": [{"prefix": "urn:schac", "url": root.serve("/urn.json", top)}],
    }
    return (root, country, university), tables
