"""Part of a directory never passes for the whole, and one odd row never costs the rest."""

import io
import json
import os
import pty
import subprocess
import zipfile
from contextlib import suppress
from urllib.parse import parse_qsl, urlsplit

import openpyxl
import pytest

from resolver.admin.status import report
from tests.support.daemon import PROGRAM, cli, settings, toml
from tests.support.logins import U
from tests.support.names import codes
from tests.support.story import url
from tests.support.workbooks import ods, xlsx

GROUP = f"{U}:group:"
BRANCH = {"prefix": U, "url": url("groups"), "template": GROUP + "${name}", "complete": True}
ROWS = [{"name": "a"}, {"name": "b"}]
RESULTS = {"rows": "$.results[*]"}


def source(story):
    return report(story.engine).sources[0]


def begin(story, content, headers=None, **keys):
    body = content.encode() if isinstance(content, str) else content
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    story.serve("groups", body, **(headers or {}))
    return story.start(registry=[BRANCH | keys])


def serve_pages(story, page):
    def reply(request):
        content = page(dict(parse_qsl(urlsplit(request.url).query)))
        return content if isinstance(content, tuple) else (200, {}, json.dumps(content).encode())

    story.script.replies["groups"] = reply


async def statuses(story, *groups):
    return [(await story.record(GROUP + group)).status for group in groups]


def with_error_in_ods():
    out = io.BytesIO()
    sound = io.BytesIO(ods(S=[["name"], ["a"], ["oops"]]))
    cell = b'office:value-type="string"><text:p>oops</text:p>'
    with zipfile.ZipFile(sound) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(cell, b'table:formula="of:=A9">'))
    return out.getvalue()


SIGNS = [
    ({"results": ROWS, "pagination": {"next": 2}}, RESULTS, 'next_param = "page"'),
    ({"results": ROWS, "pagination": {"next": 0, "count": 3}}, RESULTS, "it has 3 rows"),
    ({"results": ROWS, "nextPageToken": "x"}, RESULTS, 'next_param = "pageToken"'),
    ({"results": ROWS, "count": 3, "next": None}, RESULTS, "it has 3 rows"),
    ({"results": ROWS, "next": "https://other.test/2"}, RESULTS, "another origin"),
    ({"results": ROWS, "@odata.nextLink": "http://registry.test/2"}, RESULTS, "not HTTPS"),
    ({"results": ROWS, "more": 2}, RESULTS | {"next": "$.more"}, "set next_param"),
    ({"0": ROWS[0], "totalResults": "1", "pageCount": 2}, {"rows": "$[?@.name]"}, "2 pages"),
    (ROWS, {"headers": {"x_total_count": "3"}}, "it has 3 rows"),
    ([{"name": "a", "path": "/a", "subGroupCount": 1, "subGroups": []}], {}, "search=%25"),
    ("dn: cn=a\nname;range=0-1499: a\n", {}, "only a range"),
    ("dn: cn=a\nname: a\n\nref: ldap://other.example/dc=x\n", {}, "next = false"),
    ("dn: cn=a\nname: a\n\n# refldap://other.example/dc=x\n\n", {}, "not searched"),
    (xlsx(S=[["name"], ["a"], ["#REF!"]]), {}, '"name" in line 3 of S is an error'),
    (xlsx(S=[["name"], ["a"], ["=A9"]]), {}, "formula with no result"),
    (with_error_in_ods(), {}, "formula with no result"),
    ({"results": ROWS, "nextPageToken": "x"}, RESULTS | {"next": "$.typo"}, "has a nextPageToken"),
    ({"results": ROWS, "@odata.nextLink": "2"}, RESULTS, "has a @odata.nextLink"),
    ({"results": ROWS, "next": {"href": "/2"}}, RESULTS, '"$.next.href"'),
    ({"results": ROWS, "count": 3, "fields": ["id", "name", "x"]}, RESULTS, "we read 2"),
    ({"results": [{"id": 1, "name": "a"}] * 2, "count": 2}, RESULTS, "we read 1"),
    ("name,size\na,1\n", {"headers": {"x_total_count": "300"}, "format": "csv"}, "300 rows"),
    ("dn: cn=a\nname;range=1500-*: a\n", {}, "only a range"),
    ("dn: cn=a\nname;range=0-1: a\nname;range=4-*: b\n", {}, "only a range"),
]


@pytest.mark.parametrize(("content", "keys", "words"), SIGNS, ids=[sign[2] for sign in SIGNS])
async def test_a_sign_of_more_puts_absent_names_in_doubt(story, content, keys, words):
    begin(story, content, **keys)
    assert await statuses(story, "a", "other") == ["registered", "unknown"]
    assert codes(await story.record(GROUP + "other")) == ["in-doubt"]
    assert source(story).damaged
    assert words in source(story).problems[0]
    if "next" not in keys:
        begin(story, content, **keys, next=False)
        assert await statuses(story, "a", "other") == ["registered", "unregistered"]


NO_SIGNS = [
    (
        {"users": [{"groups": [{"id": 1, "name": "a"}, {"id": 2, "name": "b"}]}] * 3, "count": 3},
        {"rows": "$.users[*].groups[*]"},
    ),
    ({"results": ROWS, "count": 2}, {"rows": "$.results[?@.name == 'a']"}),
    ({"results": ROWS, "next": None, "pagination": {"next": 0}, "nextPageToken": ""}, RESULTS),
    (
        [
            {"name": "a", "path": "/a", "subGroupCount": 1},
            {"name": "x/y", "path": "/a/x/y", "subGroupCount": 0},
        ],
        {"rows": "$[?@.name == 'a']"},
    ),
    ("dn: cn=a\nname: a\nmember;range=0-1499: uid=1\n", {}),
    ("dn: cn=a\nname;range=0-1: a\nname;range=2-*: b\n", {}),
    (xlsx(S=[["name", "size"], ["a", "#REF!"]]), {}),
    (
        [{"name": "a", "path": "/a", "subGroups": [{"name": "b", "path": "/a/b"}]}],
        {"rows": "$..[?@.path]"},
    ),
    ('name,notes\nb,"Run:\n```\nls\n```\n"\na,none\n', {"format": "csv"}),
    ("```csv\nname,x\nb,1\n```\nAnd more:\n```csv\nname,x\na,2\n```\n", {"format": "csv"}),
]


@pytest.mark.parametrize(("content", "keys"), NO_SIGNS, ids=range(len(NO_SIGNS)))
async def test_what_is_no_sign_of_more(story, content, keys):
    begin(story, content, **keys)
    assert await statuses(story, "a", "other") == ["registered", "unregistered"]


def linked_pages(names, member="@odata.nextLink"):
    def page(query):
        start = int(query.get("from", 0))
        link = {member: url(f"groups?from={start + 100}")} if start + 100 < len(names) else {}
        return {"results": [{"name": name} for name in names[start:][:100]], **link}

    return page


NAMES = [f"g{number}" for number in range(250)]


@pytest.mark.parametrize("member", ["@odata.nextLink", "next"])
async def test_a_link_in_the_json_is_followed(story, member):
    serve_pages(story, linked_pages(NAMES, member))
    story.start(registry=[BRANCH | RESULTS])
    assert await statuses(story, "g249", "g250") == ["registered", "unregistered"]


async def test_a_group_that_slips_between_two_pages_stays(story):
    serve_pages(story, linked_pages(NAMES))
    await story.start(registry=[BRANCH | RESULTS]).ask(
        GROUP + "g100", "registered", *["groups"] * 3
    )
    pages = iter([linked_pages(NAMES)])
    changed = linked_pages([*NAMES[1:], "new"])
    serve_pages(story, lambda query: next(pages, changed)(query))
    await story.wait(3000, *["groups"] * 6)
    assert await statuses(story, "g100", "new") == ["registered", "registered"]
    await story.wait(3000, *["groups"] * 6)
    assert await statuses(story, "g100", "g0") == ["registered", "unregistered"]
    await story.wait(3000, *["groups"] * 3)


@pytest.mark.parametrize(("pause", "status"), [("0", "registered"), ("600", "unavailable")])
async def test_a_short_rate_limit_is_waited_out_on_the_same_page(story, pause, status):
    refusals = iter([(429, {"retry-after": pause}, b"")])
    page = linked_pages(NAMES)
    serve_pages(story, lambda query: (query and next(refusals, None)) or page(query))
    story.start(registry=[BRANCH | RESULTS])
    assert await statuses(story, "g249") == [status]
    assert len(story.script.asked) == (4 if status == "registered" else 2)


@pytest.mark.parametrize("odd", ["/", " ", "研" * 230, None, {"a": 1}])
@pytest.mark.parametrize("suffix", ["", ":role={role}"])
async def test_an_odd_row_is_skipped_and_the_list_stays_complete(story, odd, suffix):
    begin(story, [{"name": odd}, *ROWS], split="/", template=GROUP + "${name}" + suffix)
    role = suffix.replace("{role}", "member")
    assert await statuses(story, f"a{role}", "other") == ["registered", "unregistered"]
    assert (source(story).skipped, source(story).damaged) == (1, False)
    assert source(story).problems[0].startswith("row 1: ")


async def test_a_second_template_may_fit_only_some_rows(story):
    rows = [{"name": "a", "labels": ["x"]}, {"name": "b"}]
    begin(story, rows, template=[GROUP + "${name}", GROUP + "${name}:${labels}"])
    assert await statuses(story, "a", "b", "a:x", "b:x") == [*["registered"] * 3, "unregistered"]


def with_hidden_sheet():
    book = openpyxl.load_workbook(io.BytesIO(xlsx(S=[["name"], ["a"]], Old=[["name"], ["old"]])))
    book["Old"].sheet_state = "hidden"
    book.save(out := io.BytesIO())
    return out.getvalue()


LEFT_OUT = {
    "slapcat": "dn: ou=old\nou: old\n\ndn: cn=a\nname: a\n",
    "deleted value": "dn: cn=a\nname: a\nname;vucsn-1;deleted: old\n",
    "tombstone": "dn: cn=old\nname: old\nobjectClass: nsTombstone\n\ndn: cn=a\nname: a\n",
    "modify": "dn: cn=a\nchangetype: modify\ndelete: name\nname: old\n-\nadd: name\nname: a\n",
    "hidden sheet": with_hidden_sheet(),
    "code fence": "Our groups:\n```csv\nname\na\n```\nold\n",
}


@pytest.mark.parametrize("case", LEFT_OUT)
async def test_what_is_left_out(story, case):
    begin(story, LEFT_OUT[case], **({"format": "csv"} if case == "code fence" else {}))
    assert await statuses(story, "a", "old") == ["registered", "unregistered"]
    assert source(story).entries == 1


async def test_a_search_that_was_cut_off_fails_without_its_comments_too(story):
    begin(story, "dn: cn=a\nname: a\n\nsearch: 2\nresult: 4 Size limit exceeded\n")
    assert "Size limit exceeded" in (await story.ask(GROUP + "a", "unavailable", "groups")).detail


@pytest.mark.parametrize(
    ("group", "issued", "keys"),
    [
        ("Physics (2024)", "Physics%20%282024%29", {"unescaped": "-_.*"}),
        ("ops@site", "ops%40site", {"unescaped": "-_.*"}),
        ("lab 2", "lab+2", {"space": "+"}),
        ("a=b", "a=b", {"unescaped": "="}),
    ],
)
async def test_names_are_escaped_as_the_issuer_does(story, tmp_path, group, issued, keys):
    (token := tmp_path / "token").write_text("secret")
    record = await begin(story, [{"name": group}], token_file=token).record(f"{GROUP}{issued}#aai")
    assert (record.status, "`unescaped`" in record.detail) == ("unregistered", True)
    (suggestion,) = record.suggestions
    assert (await story.record(suggestion)).status == "registered"
    assert await statuses(begin(story, [{"name": group}], **keys), issued) == ["registered"]


def test_config_check_and_import_say_what_was_read(tmp_path):
    groups = [{"name": "a", "path": "/a", "subGroupCount": 1}, {"name": " "}]
    (file := tmp_path / "groups.json").write_text(json.dumps(groups))
    branch = {"prefix": U, "file": file, "template": BRANCH["template"], "complete": True}
    (config := tmp_path / "config.toml").write_text(toml(settings(registry=[branch])))
    checked = cli("config", "check", "--offline", "--config", config)
    flags = ["--prefix", U, "--template", BRANCH["template"], "--complete"]
    imported = cli("registry", "import", file, *flags)
    assert (checked.returncode, json.loads(imported.stdout)["complete"]) == (1, False)
    for output in (checked.stdout, imported.stderr):
        assert "1 page, 2 rows read, 1 skipped" in output
        assert "populateHierarchy=false" in output
    whole = cli("registry", "import", file, *flags, "--next", "false")
    assert json.loads(whole.stdout)["complete"]


def test_a_slow_listing_shows_its_progress_and_is_waited_for(upstream, pki, tmp_path):
    for number in range(6):
        link = {"next": f"/{number + 1}"} if number < 5 else {}
        upstream.slow(f"/{number}", {"results": [{"name": f"g{number}"}], **link}, 0.6)
    branch = BRANCH | RESULTS | {"url": upstream.url + "/0"}
    tables = settings(registry=[branch], network={"ca_file": pki.ca_file, "timeout": 1.6})
    (config := tmp_path / "config.toml").write_text(toml(tables))
    ours, theirs = pty.openpty()
    command = [*PROGRAM, "config", "check", "--config", config]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, text=True)
    os.close(theirs)
    shown = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        shown = terminal.read(65536)
    assert b"page 5, 5 names" in shown
    assert "6 listed, complete (6 pages, 6 rows read, 0 skipped)" in done.stdout


async def test_a_link_to_the_next_page_may_be_relative(story):
    first = {"results": ROWS, "@odata.nextLink": "groups?skip=2"}
    serve_pages(story, lambda query: {"results": [{"name": "c"}]} if query else first)
    story.start(registry=[BRANCH | RESULTS])
    assert await statuses(story, "c", "other") == ["registered", "unregistered"]


async def test_an_error_with_an_empty_list_is_no_last_page(story):
    first = {"results": ROWS, "next": "?page=2"}
    serve_pages(story, lambda query: {"results": None, "error": "timeout"} if query else first)
    story.start(registry=[BRANCH | RESULTS])
    assert await statuses(story, "a", "other") == ["registered", "unknown"]
    assert "page 2 reports an error" in source(story).problems[0]


@pytest.mark.parametrize(
    ("more", "keys", "words"),
    [
        ({"deep": json.loads("[" * 150 + "]" * 150)}, {"next": "$..next"}, "nested too deeply"),
        ({"Resources": [], "totalResults": "9" * 5000}, {}, "not valid SCIM"),
    ],
)
async def test_odd_paging_fails_with_its_cause(story, more, keys, words):
    begin(story, {"results": ROWS} | more, **RESULTS, **keys)
    assert await statuses(story, "a") == ["unavailable"]
    assert words in source(story).last_error
