"""`/check`: issuers, limits, and the log of what it drops."""

import pytest

from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from tests.support.daemon import FORM, Daemon
from tests.support.logins import U, branch, check, kept, retired, warnings
from tests.support.story import url
from tests.support.upstream import document

IDP, PARTNER = "https://idp.uni.example", "https://idp.partner.example"
A, OLD, OURS = f"{U}:a", f"{U}:old", f"{U}:group:admins"
TYPE = "urn:schac:homeOrganizationType:int:university"
LISTED = document(
    U,
    "a",
    "library",
    "group:{rest...}",
    "res:{rest...}",
    retired("old"),
    {"urn": f"{U}:renamed", "status": "deprecated", "replaced_by": OURS},
    {"pattern": f"{U}:card:{{n:digits}}", "personal": True},
    retired("card:7391"),
    retired("card:old-{n}"),
)
ISSUERS = {
    OURS: [IDP],
    f"{OURS}:guests": [IDP, PARTNER],
    f"{U}:res:db:act:write": [IDP],
    "urn:schac:homeOrganizationType": [IDP],
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daemon")
    policy = {"issuers": ISSUERS, "log_refusals": True, "rewrite": True, "keep_prefixes": [OURS]}
    with Daemon(folder, registry=[branch(folder, LISTED)], policy=policy) as running:
        yield running


@pytest.mark.parametrize(
    "value",
    [
        OURS,
        f"{OURS}#idp.partner.example",
        f"{OURS}:role=member",
        OURS.replace("uni", "UNI"),
        f"{OURS};junk",
        f"{OURS}::malformed",
        f"{U}:res:db:act:read,write",
        f"{U}:renamed",
        TYPE.replace("urn:", "urn:mace:terena.org:"),
        f"{TYPE}+ttl=2099",
    ],
)
def test_no_spelling_gets_round_the_issuers(daemon, value):
    assert kept(daemon, value, issuer=IDP)
    assert kept(daemon, value, f"{A};{value}", A) == kept(daemon, value, A, issuer=PARTNER) == [A]
    record = check(daemon, {"entitlements": value}, issuer=PARTNER)["results"]["entitlements"][0]
    assert "foreign-issuer" in warnings(record)


def test_the_longest_prefix_decides_and_a_form_has_its_issuer_in_the_query(daemon):
    form = f"entitlements={OURS}:guests&entitlements={OURS}&entitlements={OURS}2"
    reply = daemon.post(f"/check?issuer={PARTNER}", form, **FORM).json
    assert reply["dropped"] == {"entitlements": [OURS]}


def logged(daemon, reply):
    return [event for event in daemon.events("value_dropped") if event["id"] == reply["id"]]


def test_the_log_says_why(daemon):
    series = 'urn_resolver_dropped_values_total{reason="unregistered"}'
    before = daemon.metric(series)
    reply = check(daemon, {"entitlements": [A, *[f"{U}:libary"] * 30]})
    events = logged(daemon, reply)
    assert (len(events), daemon.metric(series) - before) == (20, 30)
    assert [events[0][key] for key in ("attribute", "value", "status", "suggestions")] == [
        "entitlements",
        f"{U}:libary",
        "unregistered",
        [f"{U}:library"],
    ]
    assert events[0]["as_of"]


@pytest.mark.parametrize(
    ("attribute", "value", "shown"),
    [
        ("entitlements", f"{U}:card:7391", f"{U}:***"),
        ("entitlements", f"{U}:card:old-7391", f"{U}:card:old-{{n}}"),
        ("entitlements", f"{U}:crad:7391", f"{U}:***"),
        ("entitlements", f"{A} {U}:card:7391", "urn:geant:***"),
        ("entitlements", "urn:schac:personalUniqeID:se:7391 ", "urn:schac:***"),
        ("schacPersonalUniqueID", "7391", "***"),
        ("schacPersonalUniqueCode[7391]", f"{U}:7391", f"{U}:***"),
    ],
)
def test_a_personal_value_is_masked_in_every_field(daemon, attribute, value, shown):
    (event,) = logged(daemon, check(daemon, {attribute: value}))
    assert event["value"] == shown
    assert "7391" not in str([v for key, v in event.items() if key not in ("id", "timestamp")])


def test_without_the_setting_nothing_is_logged(start):
    daemon = start()
    assert (kept(daemon, "urn:canary "), "canary" in daemon.log) == ([], False)


@pytest.mark.parametrize("attribute", ["entitlements", "memberOf"])
def test_all_values_count_towards_the_limit(daemon, attribute):
    def status(count):
        return daemon.post("/check", {"attributes": {attribute: ["a,b"] * count}}).status

    assert (status(49_000), status(50_001)) == (200, 413)


async def test_in_doubt_can_be_dropped(story):
    story.break_("top")
    story.start(registry=[{"prefix": U, "url": url("top")}], policy={"drop": ["in-doubt"]})
    checked = await Checker(Judge(story.engine)).check({"entitlements": [A, "urn:mace:x"]})
    assert checked.dropped == {"entitlements": [A]}


async def test_with_no_time_left_suggestions_go_and_malformed_values_are_still_dropped(story):
    checker = Checker(Judge(story.start(policy={"deadline": 1e-9}).engine))
    checked = await checker.check({"entitlements": ["urn:mace:dir ", "urn:mace:dri"]})
    assert [record.suggestions for record in checked.results["entitlements"]] == [(), ()]
    assert checked.dropped == {"entitlements": ["urn:mace:dir "]}
    assert (await story.record("urn:mace:dir:entitlement:common-lib-trems")).suggestions
