"""The readers of HTML, Markdown, CSV and plain lists."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from resolver.admin.status import report
from resolver.formats import reading
from resolver.formats.export import export
from resolver.formats.reading import Options
from resolver.registry.document import DocumentError
from resolver.registry.source import Source
from tests.support.machine import FIXTURES, sample
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
PAGES = FIXTURES / "pages"


def read(body, name, prefix=P, content_type=None, **options):
    body = body.encode() if isinstance(body, str) else body
    return reading.read(body, Source("file", name), content_type, Options(prefix, None, **options))


def fixture(name, **options):
    return read((PAGES / name).read_bytes(), name, **options)


def taken(registry, prefix=P):
    """What was registered: `-` marks the retired and `>` a delegation."""
    entries = {**registry.entries, **registry.patterns}.items()
    names = [("-" * (entry.status == "retired"), key) for key, entry in entries if entry]
    names += [(">", key) for key, delegation in registry.delegations.items() if delegation]
    return {mark + key.removeprefix(f"{prefix}:") for mark, key in names}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bullets.html", "staff >physics guest -modem alumni -telex"),
        ("syntax.html", "{scope}:number:{student_id} north.example:{rest...} a*b"),
        ("second-column.html", "north:staff:{rest...} north:guest"),
        (
            "levels.html",
            "attribute-def:badge -attribute-def:locker lab:group:{rest...} lab:role:{guid}",
        ),
        ("optional.html", "code:{type} code:{type}:{serial} one two"),
        ("delegations.html", ">library >sports -mainframe"),
        ("relative.html", "attribute-def:campusID attribute-def:retired"),
        (
            "struck.md",
            "-entitlement:fax -entitlement:pager entitlement:wifi "
            "card:{code} x:{rest...} y:{rest...} _a_",
        ),
        ("table.csv", "library room:{number} -fax"),
        ("list.txt", "library a,b wifi"),
    ],
)
def test_each_shape_gives_exactly_its_registrations(name, expected):
    registry = fixture(name)
    assert taken(registry) == set(expected.split())
    assert registry.skipped == (2 if name == "delegations.html" else 0), registry.problems
    assert taken(read(export(registry), "again.json")) == taken(registry)


@pytest.mark.parametrize("as_html", [False, True])
@pytest.mark.parametrize(
    ("name", "prefix", "expected"),
    [
        (
            "safire-homeorganizationtype-za.md",
            "urn:schac:homeOrganizationType:za",
            "private-college private-hei research-council tvet university",
        ),
        (
            "tuakiri-homeorganizationtype-nz.md",
            "urn:schac:homeOrganizationType:nz",
            "university research-institution vho",
        ),
        (
            "safire-mace.md",
            "urn:mace:safire.ac.za:entitlement",
            "-certs:smime -certs:ssl dummy eduroam:admin eduvpn:admin",
        ),
    ],
)
def test_real_pages(name, prefix, expected, as_html):
    text = sample(f"pages/{name}").read_text()
    if as_html:
        text, name = MarkdownIt().enable(["table", "strikethrough"]).render(text), "page.html"
    registry = read(text, name, prefix.removesuffix(":entitlement"))
    assert (taken(registry, prefix), registry.skipped) == (set(expected.split()), 0)
    assert all(entry.description for entry in registry.entries.values())


def test_what_a_row_says_is_kept():
    bullets = fixture("bullets.html")
    staff, physics = bullets.entries[f"{P}:staff"], bullets.delegations[f"{P}:physics"]
    assert (staff.description, staff.data) == ("Retired staff count too", {"date": "2020-09-16"})
    assert (physics.holder, physics.page) == ("Physics Department", "https://physics.example/urn")
    assert bullets.entries[f"{P}:alumni"].description == "Former students"
    library = fixture("table.csv").entries[f"{P}:library"]
    assert (library.description, library.urls) == (
        "Bibliothèque, salle de lecture",
        ("https://uni.example/library",),
    )
    assert library.data == {"holder": "Université", "date": "2024-03-01"}
    assert fixture("second-column.html").entries[f"{P}:north:guest"].data == {
        "holder": "North Campus"
    }
    assert [d.page for d in fixture("delegations.html").delegations.values()] == [
        "http://library.example/urn",
        None,
    ]


def test_an_unreadable_row_is_reported_and_spoils_completeness():
    registry = fixture("delegations.html", complete=True)
    assert ([problem.place for problem in registry.problems], registry.complete) == (
        ["table 1, row 5", "table 1, row 6"],
        False,
    )
    assert (fixture("table.csv").complete, fixture("table.csv", complete=True).complete) == (
        False,
        True,
    )
    listed = read(f"{P}:a\nrelative\n{P}:b c\n{P}:open:\n", "names.txt")
    assert (taken(listed), [problem.place for problem in listed.problems]) == (
        {"a"},
        ["line 2", "line 3", "line 4"],
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(", ", "\0").replace(",", ";").replace("\0", ", ").encode(),
        lambda text: ("sep=,\nOur registry,,,,\n,,,,\n" + text.replace("\n", "\n,,,,\n")).encode(),
        lambda text: (
            text.replace("urn,description", " URN ,Description")
            .replace("library,", "library\xa0,")
            .encode()
        ),
        lambda text: text.replace(f"{P}:", "").replace("urn,", "Name,").encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(save):
    assert export(read(save((PAGES / "table.csv").read_text()), "table.csv")) == export(
        fixture("table.csv")
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_json_from_a_windows_editor(encoding):
    text = json.dumps(document(P, "a", holder="Universität"), ensure_ascii=False, indent=1)
    assert (
        read(text.replace("\n", "\r\n").encode(encoding), "urn.json").head.holder == "Universität"
    )


def test_a_declared_encoding_is_followed():
    page = f"<ul><li>{P}:a - Łódź</ul>"
    for registry in (
        read(page.encode("iso-8859-2"), "x", content_type="text/html; charset=ISO-8859-2"),
        read(f"<meta charset=iso-8859-2>{page}".encode("iso-8859-2"), "x"),
    ):
        assert registry.entries[f"{P}:a"].description == "Łódź"


@pytest.mark.parametrize(
    ("selector", "expected"), [("#b", {"b", "c"}), ("#b tr.new", {"c"}), ("div, ul", {"a"})]
)
def test_a_selector_narrows_the_page(selector, expected):
    page = f"<div><ul><li>{P}:a</ul></div><table id=b><tr><td>{P}:b<tr class=new><td>{P}:c</table>"
    registry = read(page, "page.html", selector=selector)
    assert (taken(registry), registry.skipped) == (expected, 0)


@pytest.mark.parametrize(
    ("name", "content_type", "format"),
    [
        ("a.md", "text/html", "html"),
        ("a.md", "text/plain", "markdown"),
        ("a.CSV", None, "csv"),
        ("a", "text/plain", "list"),
    ],
)
def test_the_format_comes_from_the_content_type_and_then_the_ending(name, content_type, format):
    assert (
        reading.detect(b"x", Source("url", f"https://a.example/{name}?b.json"), content_type)
        == format
    )


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (
            b"<form><table><tr><th>Name<th>Description<tr><td>session<td>A cookie</table></form>",
            "text/html",
        ),
        (f"<p>See {P}:library on the new site".encode(), "text/html"),
        (b"maintenance", "text/html"),
        (b"maintenance", "text/plain"),
        (b"maintenance", "text/csv"),
        (f"{P}:other".encode(), "text/plain"),
        (document(P), "application/json"),
    ],
)
async def test_a_refresh_that_finds_nothing_or_changes_format_fails(story, body, content_type):
    story.serve("page", (PAGES / "delegations.html").read_bytes(), content_type="text/html")
    story.start(registry=[{"prefix": P, "url": url("page")}])
    assert (await story.ask(f"{P}:library:x", "delegated", "page")).chain[
        -1
    ].page == "http://library.example/urn"
    assert report(story.engine).sources[0].problems[0].startswith("table 1, row 5: ")
    story.serve("page", body, content_type=content_type)
    story.now += 3600
    await story.ask(f"{P}:library", "registered", "page", stale=True)


PIECES = [
    *[
        "<table>",
        "</table>",
        "<tr>",
        "<td>",
        "<th>",
        "<li>",
        "<ul>",
        "</ul>",
        "<dt>",
        "<dd>",
        "<h1>",
        "<p>",
        "<b>",
        "<s>",
        "<br>",
        "<pre>",
    ],
    *(
        "<td rowspan=3 colspan=2>",
        "<a href='//['>",
        "|",
        "|-|-|",
        "\n",
        "- ",
        "# ",
        '"',
        ",",
        ";",
        " ",
    ),
    *(
        P,
        f"{P}:a",
        "urn:",
        ":",
        ":*",
        "*",
        "~",
        "…",
        "[:",
        "]",
        "<x>",
        "{",
        "}",
        "{x:digits}",
        "\0",
    ),
    *("Name", "Level 2", "Registry", "Syntax:", "Delegated to", "OBSOLETE", "Examples"),
]


@pytest.mark.parametrize("ending", ["html", "md", "csv", "txt", "json"])
@given(body=st.one_of(st.binary(), st.lists(st.sampled_from(PIECES), max_size=40).map("".join)))
def test_any_input_gives_a_document_or_a_clear_error(ending, body):
    try:
        registry = read(body, f"fuzz.{ending}")
    except DocumentError as error:
        assert str(error).isprintable()
    else:
        assert registry.count == read(export(registry), "again.json").count


def test_a_page_nested_beyond_reason_is_refused():
    with pytest.raises(DocumentError, match="nested too deeply"):
        read("<div>" * 100_000, "page.html")


def test_one_stray_byte_does_not_spoil_a_utf_8_file():
    body = f"urn,description\n{P}:a,Łódź\n{P}:b,K".encode() + b"\xf6ln\n"
    assert [e.description for e in read(body, "a.csv").entries.values()] == ["Łódź", "Köln"]


def test_nested_examples_are_no_part_of_a_description():
    assert fixture("bullets.html").entries[f"{P}:guest"].description == "Visitors"


def table(header, *rows):
    cells = [
        f"<tr><th>{'<th>'.join(header.split('|'))}",
        *(f"<tr><td>{'<td>'.join(row.split('|'))}" for row in rows),
    ]
    return f"<table>{''.join(cells)}</table>"


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("<ul><li>@:a<sup>1</sup></ul>", "a"),
        ("<ul><li>@:long<span style='display:none'>name</span></ul>", "longname"),
        ("<ul><li>@:course:<var>code</var></ul>", "course:{code}"),
        ("<style>.x6{text-decoration:line-through}</style><ul><li class=x6>@:a</ul>", "-a"),
        (
            "<ul><li>@:a - Emeritus professor (retired)<li>@:b (retired)<li>@:c (example)</ul>",
            "a -b",
        ),
        (
            "<p>These values were withdrawn in 2020:<ul><li>@:a</ul><p>Ours:<ul><li>@:b</ul>",
            "-a b",
        ),
        (
            "<h2>No longer in use</h2><ul><li>@:a</ul><h2>Pending requests</h2><ul><li>@:b</ul>",
            "-a",
        ),
        (table("URN|Related", "@:a|@:b", "@:b|"), "a b"),
        ("<h2>Retired staff</h2><ul><li>@:a</ul>", "a"),
        (table("URN|Status", "@:a|Active", "@:b|Inactive", "@:c|Deprecated"), "a -b c"),
        (table("URN|Active|Retired", "@:a|yes|", "@:b|no|", "@:c||2020-01-01"), "a -b -c"),
        ("<h1>@</h1>" + table("Name|Entitlement|Owner", "Library|library|IT"), "library"),
        (
            "<h1>@</h1><ul><li>@:a</ul><h2>Revision history</h2>"
            + table("Name|Date", "js|2020-01-01"),
            "a",
        ),
        ("<h2>@:group</h2>" + table("Name|Comment", "a|First"), "group:a"),
    ],
)
def test_other_ways_that_people_write(page, expected):
    registry = read(page.replace("@", P), "page.html", complete=True)
    assert (taken(registry), registry.complete) == (set(expected.split()), True)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", "- `@:a`\n- Library access: `@:b`"),
        ("a.md", "- `@:a`\n\n### @:b\nThe library."),
        ("a.md", "- @:a\n- urn:mace:uni.exmaple:b"),
        ("a.md", "- @:a\n- urn:mace:uni"),
        ("a.csv", "Old URN,New URN\n@:a,@:b"),
        ("a.csv", 'URN;Description\n@:a;"unclosed\n@:b;B\n@:c;"C"'),
        ("a.csv", "Name,Comment\na,First\nTBD,Second"),
        ("a.html", table("URN", "@:a", "@:lib<br>rary")),
    ],
)
def test_a_name_that_may_have_been_meant_is_never_lost_in_silence(name, text):
    registry = read(text.replace("@", P), name, complete=True)
    assert (taken(registry), registry.complete, bool(registry.skipped)) == ({"a"}, False, True)


@pytest.mark.parametrize("rows", ["@:b,proposed", "@:b,active\n@:b,retired"])
def test_a_row_with_an_unclear_status_puts_only_its_own_name_in_doubt(rows):
    registry = read(f"URN,Status\n@:a,\n{rows}".replace("@", P), "a.csv", complete=True)
    assert registry.entries[f"{P}:b"] is None
    assert (taken(registry), registry.complete, registry.damaged) == ({"a"}, True, True)


@pytest.mark.parametrize(
    "page",
    [
        "<h1>@</h1><p>Service unavailable" + table("Name|Value", "Status|503"),
        "<h1>Log in</h1><ul><li><a href=/back>@</a></ul>",
        "PK\x03\x04 a spreadsheet",
    ],
)
def test_an_error_page_is_no_registry(page):
    with pytest.raises(DocumentError, match=r"no registrations|not text"):
        read(page.replace("@", P), "page.html")
