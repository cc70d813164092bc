"""Listings behind templates: paging, credentials, and what is kept of them."""

import json
from urllib.parse import parse_qsl, urlsplit

import pytest

from resolver import ConfigError
from resolver.admin.publish import Publisher
from resolver.admin.status import report
from resolver.sources import listing
from tests.support.logins import U
from tests.support.story import url

GROUPS = [{"id": n, "displayName": f"g{n}", "members": [{"value": "u4711"}]} for n in range(25)]
BRANCH = {
    "prefix": U,
    "url": url("groups?count=10"),
    "rows": "$.Resources[*]",
    "template": f"{U}:group:${{displayName}}",
    "title": "Group ${displayName}",
    "complete": True,
}
LAST = f"{U}:group:g24"


def serve(story, page, name="groups"):
    """`page` turns a query into the JSON, and perhaps headers."""

    def reply(request):
        content = page(dict(parse_qsl(urlsplit(request.url).query)))
        content, headers = content if isinstance(content, tuple) else (content, {})
        return (
            200,
            {"content-type": "application/scim+json"} | headers,
            json.dumps(content).encode(),
        )

    story.script.replies[name] = reply


def by_index(query, groups=GROUPS):
    start = int(query.get("startIndex", 1)) - 1
    return {"totalResults": len(groups), "startIndex": start, "Resources": groups[start:][:9]}


def by_cursor(query):
    start = int(query.get("cursor", "c0")[1:])
    more = {"nextCursor": f"c{start + 10}"} if start < 20 else {}
    return {"Resources": GROUPS[start:][:10], **more}


def by_link(query):
    start = int(query.get("from", 0))
    link = '<?from=0>; rel="first"' + (f', <?from={start + 10}>; rel="next"' if start < 20 else "")
    return {"Resources": GROUPS[start:][:10]}, {"link": link}


def error_of(story):
    return report(story.engine).sources[0].last_error


@pytest.mark.parametrize("page", [by_index, by_cursor, by_link])
async def test_every_page_is_read(story, page):
    serve(story, page)
    story.start(registry=[BRANCH])
    record = await story.ask(LAST, "registered", *["groups"] * 3)
    assert record.entry.title == "Group g24"
    await story.ask(f"{U}:group:g25", "unregistered")


def cut(query):
    return by_index(query) | ({"Resources": []} if "startIndex" in query else {})


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (cut, "cut short, at 9 of 25"),
        (lambda query: by_index({}), "repeats itself"),
        (lambda query: by_index(query, GROUPS[len(query) :]), "changed while"),
        (
            lambda query: ({"Resources": []}, {"link": "<https://a.test/>; rel=next"}),
            "another origin",
        ),
        (
            lambda query: (
                {"Resources": [], "asked": query},
                {"link": f"<?n={query.get('n')}1>; rel=next"},
            ),
            "more than 5 pages",
        ),
        (lambda query: by_index(query, []), "has no rows"),
        (lambda query: {"error": "Slow down"} if "from" in query else by_link(query), "on page 2"),
        (lambda query: by_index(query, [GROUPS[0], *GROUPS]), "repeats itself"),
        (lambda query: {"totalresults": 30, "Resources": GROUPS}, "repeats itself"),
        (lambda query: ({"Resources": [{"displayName": "a"}]}, by_link({})[1]), "repeats itself"),
    ],
)
async def test_a_bad_listing_never_replaces_a_good_copy(story, monkeypatch, page, words):
    monkeypatch.setattr(listing, "MAX_PAGES", 5)
    serve(story, by_index)
    await story.start(registry=[BRANCH]).record(LAST)
    serve(story, page)
    story.now += 4000
    record = await story.record(LAST)
    assert (record.status, record.stale) == ("registered", True)
    assert words in error_of(story)


async def test_a_listing_has_a_limit_on_its_time(story, monkeypatch):
    monkeypatch.setattr(listing, "MAX_SECONDS", 0.05)
    story.hold("groups")
    assert "takes more than" in (await story.start(registry=[BRANCH]).record(LAST)).detail


async def test_members_never_reach_the_store(story, tmp_path):
    serve(story, by_index)
    tables = {"registry": [BRANCH], "cache": {"store": str(tmp_path / "store")}}
    await story.start(**tables).record(LAST)
    (entry,) = story.engine.sources.cache.documents()
    kept = entry.copy.stored.download().body
    assert (b"g24" in kept, b"u4711" in kept) == (True, False)
    story.script.asked.clear()
    await story.start(**tables).ask(LAST, "registered")
    other = BRANCH | {"template": f"{U}:res:${{displayName}}"}
    await story.start(**tables | {"registry": [other]}).ask(LAST, "unregistered", *["groups"] * 6)


@pytest.fixture
def oauth(story, tmp_path):
    """A branch with client credentials, and the tokens that its server takes."""
    (secret := tmp_path / "secret").write_text("s3cr:t\n")
    issued = []

    def grant(request):
        assert request.headers["Authorization"] == "Basic cmVhZGVyOnMzY3IlM0F0"
        assert request.form == {"grant_type": "client_credentials", "scope": "scim:read"}
        issued.append(f"token{len(issued)}")
        return 200, {}, json.dumps({"access_token": issued[-1], "expires_in": 10_000}).encode()

    def groups(request):
        body = json.dumps({"Resources": GROUPS}).encode()
        return (200, {}, body) if request.token == issued[-1] else (401, {}, b"")

    story.script.replies |= {"token": grant, "groups": groups}
    client = {"client_id": "reader", "client_secret_file": secret, "token_scope": "scim:read"}
    return BRANCH | {"token_url": url("token"), **client}, issued


async def test_a_token_is_renewed_before_it_expires_and_once_when_refused(story, oauth):
    branch, issued = oauth
    await story.start(registry=[branch]).ask(LAST, "registered", "token", "groups")
    for seconds, fetches in [(4000, ["groups"]), (4100, ["token", "groups"])]:
        story.now += seconds
        await story.ask(LAST, "registered", *fetches)
    issued.append("as after the server's restart")
    story.now += 4000
    await story.ask(LAST, "registered", "groups", "token", "groups")
    story.script.replies["groups"] = (401, {}, b"")
    story.now += 3700
    await story.ask(LAST, "registered", "groups", "token", "groups", stale=True)
    assert "401" in error_of(story)


async def test_a_refused_client_is_told_why_and_nothing_more(story, oauth):
    body = b'{"error": "invalid_client", "error_description": "s3cr:t is wrong"}'
    story.script.replies["token"] = (401, {}, body)
    await story.start(registry=[oauth[0]]).ask(LAST, "unavailable", "token")
    assert error_of(story) == "token_url gave no access token (invalid_client)"


async def test_a_source_with_credentials_is_published_only_when_told_twice(story, oauth):
    with pytest.raises(ConfigError, match="publish_names = true"):
        story.start(registry=[oauth[0] | {"publish": "uni"}])
    entry = {"urn": LAST, "title": "Lab", "description": "Ask Åsa", "data": {"head": "u4711"}}
    content = {"version": 1, "prefixes": [U], "page": url("intranet"), "entries": [entry]}
    story.serve("groups", content)
    plain = {key: oauth[0][key] for key in oauth[0].keys() - {"rows", "template", "title"}}
    story.start(registry=[plain | {"publish": "uni", "publish_names": True}])
    publication, _ = await Publisher(story.engine).publication("uni")
    assert json.loads(publication.body)["entries"] == [{"urn": LAST, "title": "Lab"}]
    assert b"intranet" not in publication.body
