"""Headers, rules and what meets them."""

import json
from base64 import b64encode, urlsafe_b64encode

import pytest

from resolver import ConfigError
from resolver.config.model import RuleSettings
from resolver.idp.authorize import Authorizer
from resolver.idp.headers import split_values
from resolver.idp.judgement import Judge
from resolver.idp.rules import AccessRule
from tests.support.logins import U, branch, retired
from tests.support.story import url
from tests.support.upstream import document

GUEST = "https://uni.example/entitlement/guest"
STATUS = "urn:schac:userStatus:es:uni.example:active"
LISTED = ["group:{rest...}", "res:{rest...}", retired("group:staff:former"), "a", "b"]


@pytest.mark.parametrize(
    ("format", "header", "values"),
    [
        ("semicolon", r"a,b;c\;d", ["a,b", "c;d"]),
        ("semicolon", r"x\\;urn:mace:admin", [r"x\;urn:mace:admin"]),
        ("comma", r"a;b, c\,d,", ["a;b", "c,d"]),
        ("json", '["a,b", "c"]', ["a,b", "c"]),
        ("json", '"a"', ["a"]),
        ("json", b64encode(b'["a???","b"]').decode(), ["a???", "b"]),
        ("json", urlsafe_b64encode(b'"a?????"').decode().rstrip("="), ["a?????"]),
        ("json", f"{U}:a;{U}:b", [f"{U}:a;{U}:b"]),
        ("json", "", []),
    ],
)
def test_a_header_is_split_only_as_its_format_says(format, header, values):
    assert split_values(header, format) == values


@pytest.mark.parametrize(
    "header", ['["a"', "[1]", '{"a": "b"}', "[" * 9999, "not json", b64encode(b'["a').decode()]
)
def test_a_header_that_cannot_be_read(header):
    with pytest.raises(ValueError, match=r"it is|Expecting|Unterminated"):
        split_values(header, "json")


@pytest.fixture
def decide(story):
    async def decide(held, policy=None, **rule):
        story.serve("top", document(U, *LISTED))
        story.start(registry=[{"prefix": U, "url": url("top")}], policy=policy or {})
        full = {k: v if k == "registered" else tuple(map(whole, v)) for k, v in rule.items()}
        authorizer = Authorizer(Judge(story.engine))
        return await authorizer.authorize(AccessRule(RuleSettings(**full)), list(map(whole, held)))

    return decide


def whole(name):
    return name if name.startswith(("urn:", "https:")) else f"{U}:{name}"


@pytest.mark.parametrize(
    ("required", "held", "met"),
    [
        ("res:db:act:write,read", "res:db:act:admin,read,write#idp", True),
        ("res:db:act:read,write", "res:db:act:read", False),
        ("res:db", "res:db:act:read", False),
        ("res:db:act:read", "res:db", False),
        ("res:db", "res:db:table", False),
        ("res:db:table", "res:db", False),
        ("res:db#a", "res:db#b", True),
        ("res:db", "group:db", False),
        (STATUS, STATUS.replace("urn:", "urn:mace:terena.org:"), True),
        (STATUS, f"{STATUS}+ttl=20270116", True),
        (STATUS, f"{STATUS}+ttl=20270114", False),
        (STATUS, f"{STATUS}+ttl=99", False),
        (f"{STATUS}+ttl=20270114", f"{STATUS}+ttl=20270114", False),
        (GUEST, GUEST, True),
        (GUEST, f"{GUEST}/", False),
    ],
)
async def test_what_meets_a_requirement(decide, required, held, met):
    assert await decide([held], all=[required]) == ("held" if met else "not-held")


async def test_all_and_any(decide):
    rule = {"all": ["a"], "any": ["b", GUEST]}
    reasons = [await decide(held, **rule) for held in (["a"], ["b"], ["a", "b"], [GUEST, "a"])]
    assert reasons == ["not-held", "not-held", "held", "held"]


async def test_registered_counts_only_a_yes(decide):
    assert await decide([STATUS], all=[STATUS], registered=True) == "not-held"
    assert await decide(["a"], all=["a"], registered=True) == "held"


@pytest.mark.parametrize("policy", [{"drop": []}, {"keep_prefixes": [U]}, {"allow_in_doubt": True}])
async def test_no_policy_lets_a_no_in(decide, policy):
    assert await decide(["group:staff:former"], policy, all=["group:staff"]) == "not-held"


async def test_doubt_grants_only_when_the_operator_says_so(decide, story):
    story.hold("top")
    brief = {"deadline": 0.02}
    assert await decide(["a"], brief, all=["a"]) == "in-doubt"
    assert await decide(["a"], brief, all=["a", "b"]) == "not-held"
    assert await decide(["a", GUEST], brief, any=["a", GUEST]) == "held"
    assert await decide(["a"], brief | {"allow_in_doubt": True}, all=["a"]) == "held"
    story.release("top")


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"any": ["staff"]}, "expected a URN or an HTTP"),
        ({"any": [GUEST], "registered": True}, "only a URN counts"),
        ({"anny": [GUEST]}, 'authorize.wiki.anny: unknown key; did you mean "any"'),
        ({"any": GUEST}, "authorize.wiki: expected a list"),
    ],
)
def test_a_rule_that_cannot_work_stops_start_up(story, rule, words):
    with pytest.raises(ConfigError, match=words):
        Authorizer(Judge(story.start(authorize={"wiki": rule}).engine))


def test_the_route_with_another_header_and_its_log(start, tmp_path):
    daemon = start(
        registry=[branch(tmp_path, document(U, *LISTED))],
        policy={"header": "X-Claim", "header_format": "json", "log_refusals": True},
        authorize={"wiki": {"any": [f"{U}:a", GUEST]}},
    )
    replies = [
        daemon.get("/authorize/wiki", X_Claim=json.dumps([f"{U}:a"])),
        daemon.get("/authorize/wiki", X_Entitlements=f"{U}:a"),
        daemon.get("/authorize/wiki", X_Claim=f'["{U}:a"'),
        daemon.get("/authorize/canary"),
    ]
    assert [(r.status, r.json["reason"], r.headers["URN-Resolver-Reason"]) for r in replies] == [
        (200, "held", "held"),
        (403, "not-held", "not-held"),
        (403, "bad-request", "bad-request"),
        (403, "bad-request", "bad-request"),
    ]
    assert [(e["id"], e["rule"]) for e in daemon.events("access_refused")] == [
        (reply.json["id"], rule)
        for reply, rule in zip(replies[1:], ["wiki", "wiki", None], strict=True)
    ]
    assert daemon.metric('urn_resolver_decisions_total{reason="bad-request"}') == 2
