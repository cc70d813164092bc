"""The log says why a rule was not met. The reply does not."""

import json

import pytest

from tests.support.daemon import Daemon
from tests.support.logins import U, branch, retired
from tests.support.upstream import document

LIBRARY, STAFF, OLD = f"{U}:library", f"{U}:group:staff", f"{U}:group:old"
WRITE = f"{U}:res:wiki:act:write"
CARD = f"{U}:card:1234567"
LINK = "https://uni.example/guest"
DOWN = "urn:mace:down.example"


@pytest.fixture(scope="module")
def campus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campus")
    entries = [
        *("library", "wiki", "group:staff", "group:{g}:role={r}", retired("group:old")),
        {"pattern": f"{U}:card:{{n:digits}}", "personal": True},
    ]
    rules = {
        "library": [LIBRARY],
        "staff": [STAFF],
        "old": [OLD],
        "deleted": [f"{U}:group:gone"],
        "write": [WRITE],
        "card": [CARD],
        "link": [LINK],
        "down": [f"{DOWN}:a"],
        "status": ["urn:schac:userStatus:xx:uni.example:on"],
        "vouched": {"all": ["urn:mace:elsewhere.example:a"], "registered": True},
        "both": {"all": [LIBRARY, f"{U}:wiki"], "any": [STAFF, OLD]},
    }
    registries = [
        branch(folder, document(U, *entries)),
        {"prefix": DOWN, "url": "https://127.0.0.1:1/urn.json"},
    ]
    policy = {"log_refusals": True}
    with Daemon(folder, registry=registries, authorize=rules, policy=policy) as daemon:
        yield daemon


def refusal(daemon, rule, header):
    reply = daemon.get(f"/authorize/{rule}", X_Entitlements=header)
    assert reply.status == 403
    assert set(reply.json) == {"allowed", "detail", "reason", "id", "roles"}
    event = daemon.events("access_refused")[-1]
    assert event["id"] == reply.json["id"]
    return event


@pytest.mark.parametrize(
    ("rule", "header", "values", "result", "reason"),
    [
        ("library", f"{U}:wiki;{U}:libary", 2, "near-miss", "typo"),
        ("library", f"{U}:wiki", 1, "absent", None),
        ("library", "", 0, "absent", "no-values"),
        ("library", f"{U}:wiki,{LIBRARY}", 1, "near-miss", "separator"),
        ("library", f"{U}:Library", 1, "near-miss", "case"),
        ("library", f"{U}:wiki; {LIBRARY}", 2, "near-miss", "typo"),
        ("library", f"{LIBRARY},staff", 1, "near-miss", "separator"),
        ("library", f"{LIBRARY} {U}:wiki", 1, "near-miss", "separator"),
        ("library", json.dumps([LIBRARY]), 1, "near-miss", "separator"),
        ("staff", f"{U}:group:staf:role=member#aai.example", 1, "near-miss", "typo"),
        ("staff", f"{U}:group:Staff:it", 1, "near-miss", "case"),
        ("staff", f"{U}:group:students", 1, "absent", None),
        ("staff", f"{U}:wiki,{STAFF}#a.example", 1, "near-miss", "separator"),
        ("write", f"{U}:wiki,{U}:res:wiki:act:read,write", 1, "near-miss", "separator"),
        ("link", f"{U}:wiki,{LINK}", 1, "near-miss", "separator"),
        ("link", f"{LINK}s", 1, "near-miss", "typo"),
        ("old", f"{OLD}:role=member", 1, "dropped", "retired"),
        ("deleted", f"{U}:group:gone:role=member", 1, "dropped", "required-name-unregistered"),
        (
            "status",
            "urn:schac:userStatus:xx:uni.example:on+ttl=20200101",
            1,
            "dropped",
            "ttl-elapsed",
        ),
        ("vouched", "urn:mace:elsewhere.example:a", 1, "dropped", "unvouched"),
        ("down", f"{DOWN}:a", 1, "in-doubt", None),
    ],
)
def test_each_cause_has_its_own_words(campus, rule, header, values, result, reason):
    for _ in range(3):  # The later answers are remembered ones.
        event = refusal(campus, rule, header)
        (finding,) = event["unmet"]
        assert (event["values"], finding["result"], finding["reason"]) == (values, result, reason)


def test_only_the_names_that_are_in_the_way_are_listed(campus):
    event = refusal(campus, "both", f"{LIBRARY};{STAFF};{U}:wikki")
    assert event["unmet"] == [
        {"name": f"{U}:wiki", "result": "near-miss", "reason": "typo", "value": f"{U}:wikki"}
    ]
    names = [each["name"] for each in refusal(campus, "both", LIBRARY)["unmet"]]
    assert names == [f"{U}:wiki", STAFF, OLD]


def test_no_personal_value_is_logged(campus):
    for header in (CARD.replace("card", "Card"), f"{CARD},{LIBRARY}", f"x; {CARD}"):
        assert refusal(campus, "card", header)["unmet"][0]["result"] == "near-miss"
    refusal(campus, "library", f"{LIBRARY},{CARD}")
    assert campus.get(f"/authorize?require={CARD}").status == 403
    assert "1234567" not in campus.log


def test_a_long_rule_is_cut_short(campus):
    campus.get("/authorize?" + "&".join(f"require={U}:n{n}" for n in range(100)))
    assert len(campus.events("access_refused")[-1]["unmet"]) == 20
