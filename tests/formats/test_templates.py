"""Templates: rows of JSON, LDIF, CSV and workbooks become entries."""

import io
import json
import string
from urllib.parse import unquote

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from odf import opendocument, table

from resolver import ConfigError, namespaces
from resolver.formats.json_reader import read_json
from resolver.formats.templates import EntryList, Recipe
from resolver.formats.templates.rows import json_rows, other_rows
from resolver.registry import tails
from resolver.registry.document import DocumentError
from resolver.registry.source import Source
from resolver.text import workbook
from tests.support.logins import U
from tests.support.upstream import document
from tests.support.workbooks import ods, xlsx

GROUP = f"{U}:group:${{name}}"
FIELDS = st.lists(
    st.sampled_from([*"aB0:=#?%{}$ ä/,+\n", "role=x", "act", "+ttl=20990101000000", "%3A"]),
    min_size=1,
    max_size=5,
).map("".join)


def made(content, *templates, format="json", prefix=U, **recipe):
    """The names and patterns below the prefix, each with its title."""
    listing = EntryList(Recipe(templates or (GROUP,), **recipe), prefix)
    if format == "json":
        listing.add(json_rows(content, recipe.get("rows"), ""))
    else:
        body = content.encode() if isinstance(content, str) else content
        listing.add(other_rows(body, format, listing.columns, ""))
    entries = json.loads(listing.document())["entries"]
    return {e.get("urn", e.get("pattern"))[len(prefix) + 1 :]: e.get("title") for e in entries}


def test_each_row_makes_an_entry_for_each_template():
    rows = {"Resources": [{"displayName": "lab/Röntgen 2", "members": [{"value": "u1"}]}]}
    group = f"{U}:group:${{displayName}}"
    recipe = {"rows": "$.Resources[*]", "title": "${displayName}", "split": "/"}
    assert made(rows, group, group + ":role={role}", **recipe) == {
        "group:lab:R%C3%B6ntgen%202": "lab/Röntgen 2",
        "group:lab:R%C3%B6ntgen%202:role={role}": "lab/Röntgen 2",
    }


def test_a_nested_member_and_a_field_with_several_values():
    rows = [{"urn:x:Group": {"urn": "org:co"}, "roles": ["a", 7]}]
    template = f"{U}:group:${{['urn:x:Group']['urn']}}:role=${{roles}}"
    assert list(made(rows, template, split=":")) == ["group:org:co:role=a", "group:org:co:role=7"]


def test_one_field_is_a_whole_name_and_other_peoples_values_are_left():
    rows = [{"e": [f"{U}:group:a:role=b#idp", "urn:mace:dir:x", "https://uni.example/", "staff"]}]
    assert list(made(rows, "${e}")) == ["group:a:role=b#idp"]


@given(FIELDS, st.sampled_from(["group", "res", "other"]))
def test_a_field_is_one_token_and_nothing_more(text, kind):
    assume(text.strip())
    (name,) = made([{"name": text}], f"{U}:{kind}:top:${{name}}")
    parsed = namespaces.parse(f"{U}:{name}")
    assert (parsed.bare, "{" in name) == (None, False)
    assert [unquote(token) for token in name.split(":")] == [kind, "top", text.strip()]
    assert not (parsed.fields.get("role") or parsed.fields.get("actions"))


@given(FIELDS)
def test_split_adds_tokens_but_never_a_role(text):
    (name,) = made([{"name": f"a/{text}"}], split="/")
    assert not namespaces.parse(f"{U}:{name}").fields.get("role")


def test_a_field_that_makes_a_name_a_group_still_adds_no_role():
    assert list(made([{"a": "group/x/role=y"}], f"{U}:${{a}}", split="/")) == ["group:x:role%3Dy"]


TABLE = [["Groups of 2026"], [], ["Name", "Use"], ["lab", "The lab"], [], [12, "Room"]]
LDIF = "dn: cn=lab\nNAME: lab\nuse:: VGhlIGxhYg==\n\n# 12\ndn: cn=12\nname;x: 1\n 2\nuse: Room\n"


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("csv", "Groups\r\n\r\nName;Use\r\nlab ;The lab\r\n;\r\n12;Room".encode("utf-16")),
        ("ldif", LDIF),
        ("ldif", LDIF.replace("\n", "\r\n").encode("utf-8-sig")),
        ("xlsx", xlsx(Notes=[["Ask us"]], Groups=TABLE)),
        ("xlsx", ods(Groups=TABLE)),
    ],
    ids=["csv", "ldif", "ldif from Windows", "xlsx", "ods"],
)
def test_every_format_gives_the_same_entries(format, content):
    assert made(content, format=format, title="${use}") == {
        "group:lab": "The lab",
        "group:12": "Room",
    }


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ([{"id": 2}], {}, 'row 1: the field "name" is missing'),
        ([{"name": {"a": 1}}], {}, "neither text nor a whole number"),
        ([{"name": "//"}], {"split": "/"}, "nothing but the separator"),
        ([{"name": "a"}], {"title": "${titel}"}, "the title in none of its rows"),
        ({"data": []}, {"rows": "$.Resources[*]"}, "has no rows"),
        ({"data": []}, {}, "needs rows"),
        ("name,use\n\n,c\n", {"format": "csv"}, 'line 3: the field "name"'),
        ("name\na\nb,c\n", {"format": "csv"}, "more cells than its header in line 3"),
        ("group,use\na,b\n", {"format": "csv"}, "no header with 'name'"),
        ("name,Name\na,b\n", {"format": "csv"}, "twice"),
        ("\n\n\ndn: b\ncn: b\n", {"format": "ldif"}, "the entry on line 4"),
        ("# extended LDIF\n\ndn: a\nname: a\n", {"format": "ldif"}, "cut off"),
        (b"PK\x03\x04 damaged", {"format": "xlsx"}, "nor a workbook"),
    ],
)
def test_a_fault_names_the_row_or_the_cause(content, options, words):
    with pytest.raises(DocumentError, match=words):
        made(content, **options)


def test_an_ods_sheet_may_span_only_so_many_cells():
    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="Groups"))
    sheet.addElement(row := table.TableRow(numberrowsrepeated=1_000_000))
    row.addElement(table.TableCell(valuetype="float", value=1, numbercolumnsrepeated=1000))
    book.save(out := io.BytesIO())
    with pytest.raises(DocumentError, match="spans more than"):
        made(out.getvalue(), format="xlsx")


@given(FIELDS, st.sampled_from([None, "/"]), st.sampled_from(["%20", "+"]))
def test_no_setting_lets_a_field_add_to_a_names_structure(text, split, space):
    assume(text.strip("/ \n"))
    recipe = {"unescaped": string.punctuation, "space": space, "split": split}
    for kind in ("group", "res"):
        (name,) = made([{"name": text}], f"{U}:{kind}:a:${{name}}", **recipe)
        fields = namespaces.parse(f"{U}:{name}").fields
        assert not (fields["authority"] or fields.get("role") or fields.get("actions"))
        assert "+ttl=" not in name
        assert split or name.count(":") == 2


def test_a_workbook_may_unpack_only_so_far(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 1 << 20)
    with pytest.raises(DocumentError, match="more than 1 MiB unpacked"):
        made(xlsx(Groups=[["name"], *([f"{n}" * 9000] for n in range(200))]), format="xlsx")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"template": "urn:geant:other.example:${name}"}, "must start with"),
        ({"template": f"{U}${{name}}"}, "must start with"),
        ({"template": f"{U}:${{name"}, "write a field as"),
        ({"template": f"{U}:${{name}}:{{x:colour}}"}, "Unknown type"),
        ({"template": GROUP, "rows": "Resources["}, r"registry\[0\].rows"),
        ({"rows": "$[*]"}, "template beside it"),
    ],
)
def test_a_template_that_cannot_work_stops_the_start(story, keys, words):
    with pytest.raises(ConfigError, match=words):
        story.start(registry=[{"prefix": U, "url": "https://registry.test/a", **keys}])


TOKENS = st.lists(st.sampled_from(["a", "b", "role=m", "role="]), min_size=1, max_size=3)
PATTERNS = st.builds(
    lambda start, tail, status: {"pattern": ":".join([U, "group", *start, tail]), "status": status},
    st.lists(st.sampled_from(["a", "b", "{x}"]), min_size=1, max_size=2),
    st.sampled_from(["role={r}", "{g}", "{g...}", "a"]),
    st.sampled_from(["active", "active", "retired"]),
)


@given(st.lists(PATTERNS, max_size=8), TOKENS)
def test_patterns_that_are_kept_by_their_text_match_as_those_in_the_tree(patterns, rest):
    body, winners = json.dumps(document(U, *patterns)).encode(), []
    for in_tree in (1000, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(tails, "IN_TREE", in_tree)
            rule = read_json(body, Source("file", "")).rule((*U.split(":"), "group", *rest), "")
        winners.append(rule and (rule.entry, rule.entry and rule.pattern))
    assert winners[0] == winners[1]
