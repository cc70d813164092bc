"""No spelling of a value gets round a withdrawal, and none loses what the policy keeps."""

import pytest

from tests.support.daemon import cli, settings, toml
from tests.support.decisions import TOP, G, campus, checked, decision, kept, reason
from tests.support.logins import U, branch, retired
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

STATUS = "urn:schac:userStatus:es:uni.example"
OLD_STATUS = STATUS.replace("urn:", "urn:mace:terena.org:")
FEIDE = "urn:mace:feide.no:go:group:b::NO0:6A"
RESPELT = [
    "urn:geant:Uni.example:group:staff",
    "urn:geant:UNI.example:group:staff:role=member#aai.example",
    "urn:geant:uni%2Eexample:group:staff",
    "urn:geant:%55ni.example:group:st%61ff",
    f"{U}:group:%73taff",
    f"{U}:%67roup:staff",
]
ENCODED = [G.replace(":", "%3A"), G.replace(":", "%253A"), f"{U}%3Agroup%3Astaff"]


def withdrawn(text, key="urn"):
    return {key: text, "status": "retired", "reason": "Closed"}


@pytest.mark.parametrize("value", RESPELT)
async def test_a_retired_group_is_dropped_in_any_spelling(story, value):
    campus(story, retired("group:staff"), complete=False)
    reply = await checked(story, {"entitlements": [value]})
    (record,) = reply.results["entitlements"]
    assert reply.dropped == {"entitlements": [value]}
    assert (record.status, "other-spelling" in codes(record)) == ("unknown", True)


@pytest.mark.parametrize("value", RESPELT)
async def test_so_is_one_that_an_override_retires(story, value):
    assert await kept(story.start(override=[withdrawn(G)]), value) == []


async def test_a_good_group_is_kept_in_another_spelling_but_is_not_vouched_for(story):
    campus(story, "group:staff")
    assert await kept(story, RESPELT[0]) == [RESPELT[0]]
    assert await decision(story, RESPELT[:1], all=(G,)) == "held"
    assert await decision(story, RESPELT[:1], all=(G,), registered=True) == "not-held"


async def test_a_value_with_its_own_entry_has_no_other_spelling(story):
    campus(story, retired("group:staff"), "group:%73taff")
    assert await kept(story, f"{U}:group:%73taff") == [f"{U}:group:%73taff"]


async def test_an_escaped_tilde_is_not_decoded_into_a_malformed_name(story):
    assert await kept(campus(story, "group:{g}"), f"{U}:group:a%7Eb") == [f"{U}:group:a%7Eb"]


async def test_the_case_of_a_delegated_prefix_is_known_too(story):
    story.serve("dept", document(f"{U}:Dept", retired("group:x", f"{U}:Dept")))
    campus(story, complete=False, delegations=[{"prefix": f"{U}:Dept", "registry": "dept"}])
    assert await kept(story, "urn:geant:UNI.example:dept:group:x") == []


async def test_a_judgement_ends_when_the_other_spellings_registry_changes(story):
    campus(story, "group:staff")
    for _ in range(3):
        assert await kept(story, RESPELT[0], G) == [RESPELT[0], G]
    story.serve("top", document(U, retired("group:staff")))
    story.now += 3600
    assert await kept(story, RESPELT[0], G) == []


async def test_the_other_spelling_of_a_personal_value_stays_at_home(story):
    story.start(registry=[{"prefix": U, "resolver": url("")}])
    await checked(story, {"schacPersonalUniqueID": ["urn:geant:uni%2Eexample:7391"]})
    assert story.script.requests == []


@pytest.mark.parametrize("drop", [["invalid"], []])
@pytest.mark.parametrize("value", RESPELT + ENCODED)
async def test_no_spelling_gets_a_foreign_value_in(story, value, drop):
    story.start(policy={"issuers": {G: ["https://idp.uni.example"]}, "drop": drop})
    assert await kept(story, value, issuer="https://idp.other.example") == []


async def test_a_name_that_is_percent_encoded_as_a_whole_is_invalid(story):
    reply = await checked(story.start(), {"entitlements": [G.replace(":", "%3A"), "50%25"]})
    assert reply.attributes == {"entitlements": ["50%25"]}
    assert [record.status for record in reply.results["entitlements"]] == ["invalid"]


KEPT_BY_PREFIX = [
    (G, f"{G}#aai.example"),
    (f"{G}#aai.example", f"{G}:role=member"),
    (G, "urn:geant:Uni.example:group:staff"),
    (STATUS, f"{OLD_STATUS}:gone"),
    (OLD_STATUS, f"{STATUS}:gone+ttl=20990101"),
    (STATUS, f"{OLD_STATUS}::malformed"),
]


@pytest.mark.parametrize(("prefix", "value"), KEPT_BY_PREFIX)
async def test_keep_prefixes_compares_identities(story, prefix, value):
    story.serve("top", document(U))
    story.serve("status", document(STATUS))
    registry = [TOP, {"prefix": STATUS, "url": url("status")}]
    assert await kept(story.start(registry=registry), value) == []
    story.start(registry=registry, policy={"keep_prefixes": [prefix]})
    assert await kept(story, value) == [value]


@pytest.mark.parametrize(("prefix", "value"), KEPT_BY_PREFIX[::3])
def test_scan_says_what_check_would_do(tmp_path, prefix, value):
    registry = [branch(tmp_path, document(U, retired("group:old")))]
    registry.append(branch(tmp_path, document(STATUS)))
    config = tmp_path / "config.toml"
    config.write_text(toml(settings(registry=registry, policy={"keep_prefixes": [prefix]})))

    def scan(*values):
        lines = "".join(f"eduPersonEntitlement: {each}\n" for each in values)
        return cli("scan", "--config", config, "-", stdin=f"dn: uid=a\n{lines}".encode())

    done = scan(value, "https://sp.example/e?g=a,urn:x")
    assert (done.returncode, "✕" in done.stdout) == (0, False)
    assert "kept by policy.keep_prefixes (1)" in done.stdout
    done = scan("urn:geant:Uni.example:group:old")
    assert (done.returncode, "✕ retired (1)" in done.stdout) == (1, True)
    assert f"A service may read it as {U}:group:old, which is retired." in done.stdout


@pytest.mark.parametrize(
    ("override", "value"),
    [
        (withdrawn(G), f"{G}#aai.example"),
        (withdrawn(G), "urn:geant:Uni.example:group:staff"),
        (withdrawn("urn:mace:feide.no:go", "prefix"), FEIDE),
        (withdrawn(G), f"{G} "),
        (withdrawn(G), f"{U}:group:%73taff:a b"),
        (withdrawn(f"{U}:res:d:act:write", "prefix"), f"{U}:res:d:act:read,write"),
    ],
)
async def test_keep_prefixes_does_not_keep_what_an_override_retires(story, override, value):
    policy = {"keep_prefixes": ["urn:geant", "urn:mace:feide.no"]}
    story.start(override=[override], policy=policy)
    assert await kept(story, value) == []
    assert await reason(story, value, value) == "not-held"


async def test_a_value_that_is_its_own_successor_is_kept(story):
    campus(story, {"urn": G, "status": "deprecated", "replaced_by": G}, policy={"rewrite": True})
    assert await kept(story, G) == [G]


async def test_a_retired_group_does_not_hide_the_spelling_that_an_override_retires(story):
    policy = {"keep_prefixes": [U]}
    campus(story, retired("group:staff"), override=[withdrawn(f"{G}:sub")], policy=policy)
    assert await kept(story, f"{G}:%73ub", f"{G}:other") == [f"{G}:other"]


async def test_the_literal_start_of_a_patterns_namespace_is_known(story):
    campus(story, retired("dept:{d}:group:old"), complete=False)
    assert await kept(story, f"{U}:Dept:a:group:old") == []


async def test_escapes_that_a_pattern_itself_has_are_not_decoded(story):
    campus(story, "group:a%2Db:role={r}", retired("group:a%2Db:role=old"))
    values = [f"{U}:group:a%2Db:role=member", f"{U}:group:a%2Db:role=%6Fld"]
    assert await kept(story, *values) == values[:1]


async def test_a_peers_prefix_may_have_its_actions_in_any_order(story):
    story.break_("*")
    story.start(registry=[{"prefix": f"{U}:res:d:act:write,read", "resolver": url("")}])
    value = f"{U}:res:d:act:read,write"
    assert await reason(story, value, value) == "in-doubt"
