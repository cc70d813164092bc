"""Patterns in rules, and the roles that an application gets."""

import json

import pytest

from resolver import Config, ConfigError
from resolver.idp.authorize import Authorizer
from resolver.idp.judgement import Judge
from resolver.web.service import Service
from tests.support.daemon import cli, settings, toml
from tests.support.decisions import campus
from tests.support.logins import U, branch, retired
from tests.support.story import url
from tests.support.upstream import document

ANY_GROUP = f"{U}:group:{{group}}"
WIKI = {
    "any": [ANY_GROUP],
    "roles": {"admin": [f"{U}:group:wiki:role=admin"], "group-{group}": [ANY_GROUP]},
}
OPEN = ["group:{path...}", "res:{path...}", "{word}"]


async def roles(story, *values, rule="wiki"):
    """The roles, or the reason for a denial."""
    authorizer = Authorizer(Judge(story.engine))
    answers = []
    for _ in range(3):  # The last answer is a remembered one.
        decision = await authorizer.decide(authorizer.rules[rule], values)
        answers.append(
            list(decision.granted.roles) if decision.reason == "held" else decision.reason
        )
    assert answers == answers[:1] * 3
    return answers[0]


@pytest.mark.parametrize(
    ("pattern", "value", "captured"),
    [
        ("group:{x}", "group:a#aai.example", ["a"]),
        ("group:{x}", "group:a:b:role=r", ["a"]),
        ("group:{x}#other.example", "group:a#aai.example", ["a"]),
        ("group:{x}", "group:role=admin", None),
        ("group:{x}", "res:a", None),
        ("group:a:{x}", "group:a:b:c", ["b"]),
        ("group:a:{x}", "group:a:role=admin", None),
        ("group:a:ro{x}", "group:a:role=admin", None),
        ("group:a:{x}", "group:a", None),
        ("group:{x...}", "group:a:b:role=r", ["a", "a:b"]),
        ("group:a:role={x}", "group:a:role=r", ["r"]),
        ("group:{x}:role=r", "group:a:role=r", ["a"]),
        ("group:{x}:role=r", "group:a:b:role=r", None),
        ("group:vo-{x:digits}", "group:vo-12", ["12"]),
        ("group:vo-{x:digits}", "group:vo-ab", None),
        ("group:{x}", "group:a,admin", ["a%2Cadmin"]),
        ("group:{x}", "group:k%c3%b6ln%20a", ["k%C3%B6ln%20a"]),
        ("res:{x}", "res:d", ["d"]),
        ("res:{x}", "res:d:e", None),
        ("res:{x}", "res:d:act:r", None),
        ("res:d:act:{x}", "res:d:act:w,r", ["r", "w"]),
        ("res:{x}:act:w,r", "res:d:act:r,x,w", ["d"]),
        ("res:{x}:act:r,w", "res:d:act:r", None),
        ("{x}", "library", ["library"]),
    ],
)
async def test_what_a_pattern_matches(story, pattern, value, captured):
    names = [f"{U}:{pattern}"]
    campus(story, *OPEN, authorize={"wiki": {"all": names, "roles": {"r-{x}": names}}})
    expected = [f"r-{each}" for each in captured] if captured else "not-held"
    assert await roles(story, f"{U}:{value}") == expected


async def test_a_patterns_namespace_is_compared_as_a_names_is(story):
    status = "urn:schac:userStatus:es:uni.example"
    names = [ANY_GROUP, f"{status}:{{group}}"]
    campus(story, complete=False, authorize={"wiki": {"any": names, "roles": {"r-{group}": names}}})
    assert await roles(story, "urn:geant:UNI.example:group:a") == ["r-a"]
    assert await roles(story, f"{U}.evil:group:a", f"{U}:sub:group:a") == "not-held"
    old = status.replace("urn:", "urn:mace:terena.org:")
    assert await roles(story, f"{old}:on+ttl=20990101", f"{status}:off+ttl=20200101") == ["r-on"]


async def test_only_values_that_count_give_roles(story):
    unreadable = {"urn": f"{U}:group:doubt", "status": "?"}
    entries = ["group:a", "group:{g}:role={r}", retired("group:wiki"), unreadable]
    campus(story, *entries, authorize={"wiki": WIKI})
    others = ["wiki:role=admin", "doubt", "typo", "deleted:role=member", "%77iki"]
    values = [f"{U}:group:{each}" for each in others]
    assert await roles(story, f"{U}:group:a", *values) == ["group-a"]
    assert await roles(story, *values) == "in-doubt"


async def test_a_personal_value_gives_only_fixed_roles(story):
    personal = {"pattern": f"{U}:group:user-{{name}}", "personal": True}
    rule = {"any": [ANY_GROUP], "roles": {"member": [ANY_GROUP], "g-{group}": [ANY_GROUP]}}
    campus(story, personal, authorize={"wiki": rule})
    assert await roles(story, f"{U}:group:user-alice") == ["member"]


async def test_a_successor_and_a_url_give_roles(story):
    old = {"urn": f"{U}:group:old", "status": "deprecated", "replaced_by": f"{U}:group:new"}
    link = "https://uni.example/{guest}"
    rule = {"any": [ANY_GROUP], "roles": {"g-{group}": [ANY_GROUP], "guest": [link]}}
    campus(story, old, "group:new", authorize={"wiki": rule}, policy={"rewrite": True})
    assert await roles(story, old["urn"], link) == ["g-new", "g-old", "guest"]
    assert await roles(story, link) == "not-held"


async def test_a_withdrawal_ends_a_remembered_role(story):
    campus(story, "group:a", "group:b", authorize={"wiki": WIKI})
    authorizer = Authorizer(Judge(story.engine))
    question = (authorizer.rules["wiki"], [f"{U}:group:a", f"{U}:group:b"])
    assert (await authorizer.decide(*question)).granted.roles == ["group-a", "group-b"]
    story.serve("top", document(U, "group:a", retired("group:b")))
    story.now += 3600
    assert (await authorizer.decide(*question)).granted.roles == ["group-a"]


@pytest.mark.parametrize("identifier", ["6F9619FF-8B86-D011", "S-1-5-21"])
async def test_an_identifier_in_braces_is_still_met_by_its_text(story, identifier):
    name = f"{U}:group:{{{identifier}}}"
    campus(story, *OPEN, authorize={"wiki": [name]}, policy={"keep_prefixes": [U]})
    assert [await roles(story, name), await roles(story, f"{U}:group:a")] == [[], "not-held"]


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ({"any": ["urn:geant:{org}:group:a"]}, r"wiki\[0\]: .*namespace must be literal"),
        ({"any": [f"{U}:{{sub}}:group:a"]}, "namespace must be literal"),
        ({"any": ["urn:geant:{rest...}"]}, "namespace must be literal"),
        ({"any": [f"{U}:group:{{g"]}, "expected a pattern"),
        ({"any": [f"{U}:group:{{b2}}"]}, "has no digit"),
        ({"roles": {"a": ["nonsense"]}}, r"wiki.roles.a\[0\]: expected a URN"),
        ({"roles": {"a": ANY_GROUP}}, "wiki.roles.a: expected a list of strings"),
        ({"roles": {"{group}": [ANY_GROUP]}}, "must start with text of its own"),
        ({"roles": {"a{group}": [ANY_GROUP], "Admin": []}}, '"Admin" starts with "a"'),
        ({"roles": {"g-{group}": [ANY_GROUP], "g-x-{group}": [ANY_GROUP]}}, "starts with"),
        ({"roles": {"g-{name}": [ANY_GROUP]}}, r"needs \{name\} in"),
        ({"roles": {"g-{group}": [f"{U}:group:a"]}}, r"needs \{group\} in"),
        ({"roles": {"g-{group": [ANY_GROUP]}}, "brace"),
        *(({"roles": {name: []}}, "ASCII") for name in ("a,b", "", " a", "ö", "a\n")),
    ],
)
def test_a_rule_that_is_unsafe_or_cannot_work_stops_the_start(rule, said):
    with pytest.raises(ConfigError, match=said):
        Service(Config.from_dict(settings(authorize={"wiki": rule})))


def test_the_reply_and_the_header(start, tmp_path):
    daemon = start(registry=[branch(tmp_path, document(U, *OPEN))], authorize={"wiki": WIKI})

    def ask(*groups, path="/authorize/wiki"):
        reply = daemon.get(path, X_Entitlements=";".join(f"{U}:group:{each}" for each in groups))
        return reply.status, reply.json["roles"], reply.headers["URN-Resolver-Roles"]

    names = ["admin", "group-b", "group-wiki"]
    assert ask("wiki:role=admin", "b", "b:c") == (200, names, ",".join(names))
    assert ask() == (403, [], None)
    assert ask("a", path=f"/authorize?require={ANY_GROUP}") == (403, [], None)

    def long_groups(total):
        """With `admin` and `group-wiki`, their roles make a header of this length."""
        groups = [f"{number:03}".ljust(993, "x") for number in range(32)]
        return ["wiki:role=admin", *groups, "y" * (total - 32_023)]

    assert len(ask(*long_groups(32_768))[2]) == 32_768
    assert daemon.events("roles_left_out") == []
    assert ask(*long_groups(32_769)) == (200, ["admin"], "admin")
    assert [(each["rule"], each["count"]) for each in daemon.events("roles_left_out")] == [
        ("wiki", 34)
    ]


def test_explain_and_config_check(tmp_path):
    rules = {
        "wiki": WIKI | {"roles": WIKI["roles"] | {"editor": [f"{U}:group:edtor"]}},
        "star": [f"{U}:res:*"],
    }
    entries = ["group:wiki", "group:wiki:role=admin", "group:editor", "res:{r}"]
    tables = settings(registry=[branch(tmp_path, document(U, *entries))], authorize=rules)
    (config := tmp_path / "config.toml").write_text(toml(tables))
    checked = cli("config", "check", "--offline", "--config", config).stdout
    assert '? authorize.star (rule): "*" is no wildcard' in checked
    assert "✕ authorize.wiki.roles.editor (rule): it can never be met" in checked
    assert checked.endswith("1 check failed.\n")

    def explained(*values):
        person = json.dumps({"entitlements": values}).encode()
        return cli("explain", "-", "--rule", "wiki", "--config", config, stdin=person).stdout

    admin = f"{U}:group:wiki:role=admin"
    assert explained(admin, f"{U}:group:wiki").splitlines()[3:6] == [
        "  The application gets these roles:",
        f"      admin, from {admin}",
        f"      group-wiki, from {admin} and {U}:group:wiki",
    ]
    assert "looks like a typo" in explained(f"{U}:gruop:wiki")
    assert "has no such value" in explained(f"{U}:res:wiki")


@pytest.mark.parametrize(
    ("marking_registry", "allow_in_doubt", "expected"),
    [
        ("up", False, [["g-user", "member"], ["member"]]),
        ("up", True, [["g-user", "member"], ["member"]]),
        ("down", False, [["member"], ["member"]]),
        ("down", True, [["g-user", "member"], ["g-user", "g-user:7391", "member"]]),
    ],
)
async def test_a_registry_above_the_branch_is_asked_before_a_value_makes_a_role(
    story, marking_registry, allow_in_doubt, expected
):
    group = f"{U}:dept:group"
    story.serve("top", document(U, delegations=[{"prefix": f"{U}:dept", "registry": "mid"}]))
    story.serve("mid", document(f"{U}:dept", {"pattern": f"{group}:user:{{id}}", "personal": True}))
    story.serve("own", document(group, "user", "user:7391"))
    if marking_registry == "down":
        story.break_("mid")
    given = {"g-{g}": [f"{group}:{{g...}}"], "member": [f"{group}:user"]}
    story.start(
        registry=[{"prefix": U, "url": url("top")}, {"prefix": group, "url": url("own")}],
        authorize={"wiki": {"any": [f"{group}:user"], "roles": given}},
        policy={"allow_in_doubt": allow_in_doubt},
    )
    assert [await roles(story, f"{group}:{name}") for name in ("user", "user:7391")] == expected
