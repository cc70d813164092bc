"""What a federation's operator and its readers see of delegations."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.daemon import cli, settings, toml
from tests.support.logins import branch
from tests.support.story import url
from tests.support.upstream import document

F = "urn:mace:fed.example"
STATUS = "urn:schac:userStatus"


def day(days_from_now):
    return (datetime.now(UTC) + timedelta(days_from_now)).date().isoformat()


def delegation(prefix, confirmed=-1, expires=None, **keys):
    dates = {"confirmed": day(confirmed)} | ({} if expires is None else {"expires": day(expires)})
    return {"prefix": prefix, "registry": "https://127.0.0.1:1/urn.json", **dates, **keys}


def lint(tmp_path, content, *flags):
    (tmp_path / "urn.json").write_text(json.dumps(content))
    return cli("registry", "lint", tmp_path / "urn.json", *flags)


@pytest.fixture
def federation(start, tmp_path):
    delegations = [
        delegation(f"{F}:active", expires=300, holder="Active", contact="urn@active.example"),
        delegation(f"{F}:lapsed", -410, -10, contact="javascript:alert(1)"),
        delegation(f"{F}:overdue", -370, contact={"name": "from before there was such a key"}),
    ]
    content = document(F, delegations=delegations, contact="https://fed.example/contact")
    return start(registry=[branch(tmp_path, content, publish="fed")])


def test_the_public_page(federation):
    listing = federation.get(f"/browse/{F}").json
    assert (listing["contact"], listing["published"]) == (
        "https://fed.example/contact",
        "/registries/fed.json",
    )
    keys = ("status", "contact", "confirmed", "expires")
    assert [tuple(item[key] for key in keys) for item in listing["items"]] == [
        ("active", "urn@active.example", day(-1), day(300)),
        ("lapsed", None, day(-410), day(-10)),
        ("active", None, day(-370), None),
    ]
    page = federation.get(f"/browse/{F}", Accept="text/html").text
    assert 'href="mailto:urn@active.example"' in page
    assert 'href="/registries/fed.json"' in page
    assert ("javascript" in page, "fetched" in page) == (False, True)
    assert "has lapsed" in federation.get(f"/browse/{F}:lapsed").json["note"]
    assert federation.get(f"/browse/{F}:active").json["contact"] == "urn@active.example"
    published = federation.get("/registries/fed.json").json
    assert published["contact"] == "https://fed.example/contact"
    assert [each.get("contact") for each in published["delegations"]] == [
        "urn@active.example",
        None,
        None,
    ]


def test_the_public_page_shows_no_token_no_person_and_no_former_holder(start, tmp_path):
    person = {"pattern": f"{F}:student:{{n}}", "personal": True}
    delegations = [
        delegation(f"{F}:closed", registry="https://127.0.0.1:1/urn.json?token=secret"),
        delegation(f"{F}:student:123", holder="secret"),
        delegation(f"{F}:ours", -410, -10, contact="secret@former.example"),
    ]
    contents = [document(F, person, delegations=delegations), document(f"{F}:ours")]
    daemon = start(registry=[branch(tmp_path, each) for each in contents])
    assert "secret" not in daemon.get(f"/browse/{F}").text + daemon.get(f"/browse/{F}:ours").text


def test_an_overdue_delegation_needs_attention(federation):
    source = federation.source(F)
    assert ([each["prefix"] for each in source["overdue"]], source["skipped"]) == (
        [f"{F}:overdue"],
        0,
    )
    assert federation.metric("urn_resolver_source_overdue_delegations{") == 1
    done = cli("status", "--server", federation.url)
    assert (done.returncode, f"{F}:overdue" in done.stdout) == (1, True)
    assert "overdue for confirmation" in federation.get("/status", Accept="text/html").text


def test_a_file_that_four_branches_read_is_warned_of_once(start, tmp_path):
    prefixes = [f"urn:schac:{name}:fi" for name in ("userStatus", "personalPosition", "a", "b")]
    delegations = [delegation(f"{prefixes[0]}:uni.example", -390, 10)]
    content = document(prefixes[0], {"urn": "bad"}, delegations=delegations, prefixes=prefixes)
    table = branch(tmp_path, content)
    daemon = start(registry=[table | {"prefix": prefix} for prefix in prefixes])
    sources = daemon.get("/status").json["sources"]
    for key in ("problems", "expiring", "overdue"):
        assert sum(len(source[key]) for source in sources) == 1
    assert daemon.source(prefixes[0])["expiring"]
    checked = cli("config", "check", "--offline", "--config", daemon.file).stdout
    assert checked.count("expires within 30 days") == 1


@pytest.mark.parametrize(
    ("prefix", "warning"),
    [
        (f"{STATUS}:NL", "lower case"),
        (f"{STATUS}:Terena.ORG", "lower case"),
        (f"{STATUS}:fi:notadomain", "domain name"),
        (f"{STATUS}:finland", "country's top-level domain"),
        ("urn:schac:userstatus:fi", "userStatus"),
        *((f"{STATUS}:{rest}", None) for rest in ("uk", "int:x", "a.org", "fi:a.fi:Dept")),
        ("urn:schac:projectSpecificRole:grid", None),
    ],
)
def test_lint_warns_of_schacs_naming_rules(tmp_path, prefix, warning):
    content = document("urn:schac", delegations=[delegation(prefix)])
    done = lint(tmp_path, content)
    assert (done.returncode, "(warning)" in done.stdout) == (0, warning is not None)
    assert (warning or "") in done.stdout
    assert lint(tmp_path, content, "--strict").returncode == (warning is not None)


def test_lint_warns_of_what_a_delegation_lacks(tmp_path):
    done = lint(tmp_path, document(F, delegations=[{"prefix": f"{F}:a", "contact": "Bob"}]))
    assert (done.returncode, done.stdout.count("(warning)")) == (0, 3)
    assert all(words in done.stdout for words in ("no registry", "never", "e-mail address"))


@pytest.mark.parametrize("link", ["dept.csv", "dept", "https://dept.example/urn.csv?x=1"])
def test_lint_says_that_a_delegated_table_cannot_be_read(tmp_path, link):
    for name in ("dept.csv", "dept"):
        (tmp_path / name).write_text(f"Name,Title\n{F}:dept:a,A\n")
    done = lint(tmp_path, document(F, delegations=[delegation(f"{F}:dept", registry=link)]))
    assert done.returncode == 1
    assert all(words in done.stdout for words in ("must be JSON", "registry import"))


def test_config_check_shows_lints_findings_and_still_passes(tmp_path):
    content = document(F, {"urn": f"{F}:a", "staus": "retired"})
    (tmp_path / "config.toml").write_text(toml(settings(registry=[branch(tmp_path, content)])))
    done = cli("config", "check", "--offline", "--config", tmp_path / "config.toml")
    assert (done.returncode, 'did you mean "status"?' in done.stdout) == (0, True)


async def test_iana_may_add_glue_authorities(snapshot):
    assert (await snapshot("urn:glue:fea-sg:42")).status == "unknown"


@pytest.mark.parametrize("with_urn", [True, False])
async def test_ianas_table_is_a_list_of_authorities(story, with_urn):
    rows = [
        [
            "Authority Identifier",
            "URN",
            "Organization",
            "Change Controller",
            "Specification Document(s)",
        ],
        ["gln", "urn:glue:gln", "GS1", "IETF", "https://gs1.example/gln"],
        ["fea-sg", "urn:glue:fea-sg", "An agency", "An agency", "Section 2"],
    ]
    table = "\n".join(",".join(row if with_urn else [row[0], *row[2:]]) for row in rows)
    story.serve("glue.csv", table.encode())
    story.start(registry=[{"prefix": "urn:glue", "url": url("glue.csv"), "complete": True}])
    new = await story.record("urn:glue:fea-sg:42")
    assert (new.status, new.chain[-1].holder) == ("delegated", "An agency")
    known = await story.record("urn:glue:gln:5060917510004")
    assert (known.chain[-1].page, bool(known.entry.urls)) == ("https://gs1.example/gln", True)
    assert (await story.record("urn:glue:other:1")).status == "unregistered"


def test_an_attributes_name_leads_to_its_specification(daemon):
    reply = daemon.get("/uri-res/N2L?urn:mace:dir:attribute-def:cn")
    assert (reply.status, "rfc4519" in reply.headers["Location"]) == (303, True)


async def test_int_and_eu_are_the_prefixes_of_authorities(snapshot):
    for scope in ("int", "eu"):
        record = await snapshot(f"{STATUS}:{scope}")
        assert (record.status, record.chain[-1].prefix) == ("registered", record.urn)
        assert record.detail.startswith("The prefix of a naming authority, REFEDS")
    assert (await snapshot(f"{STATUS}:int:x")).status == "unknown"
