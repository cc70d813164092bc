"""`registry add`, `retire`, `delegate`, `confirm` and `due`."""

import difflib
import json
import os
import resource
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from resolver.cli import main
from resolver.text.json_text import JsonText
from tests.support.daemon import PROGRAM, cli
from tests.support.logins import U, retired
from tests.support.signer import Signer
from tests.support.upstream import document

LIBRARY, STAFF, DEPT = f"{U}:library", f"{U}:group:staff", f"{U}:dept"
LINK = "https://dept.example/urn.json"
BY_HAND = f"""{{
\t"version" : 1,   "x-note": [1.50, 1e3, "\\u00e9"],
\t"prefixes": ["{U}"], "holder": "Université",

\t"entries": [
\t\t{{"urn": "{LIBRARY}", "x-ticket": 7}},
\t\t{{
\t\t\t"urn": "{U}:wiki",
\t\t\t"title": "Wiki"
\t\t}}
\t]
}}
"""


def day(days_from_now):
    return (datetime.now(UTC) + timedelta(days_from_now)).date().isoformat()


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "urn.json"
    path.write_text(BY_HAND)
    return path


def registry(*arguments):
    return CliRunner().invoke(main, ["registry", *map(str, arguments)], catch_exceptions=False)


def saved(file, *entries, **keys):
    file.write_text(json.dumps(document(U, *entries, **keys), indent=2))
    return file


def items(file, section="entries"):
    return json.loads(file.read_text())[section]


def refused(file, *arguments):
    before = file.read_bytes()
    done = registry(arguments[0], file, *arguments[1:])
    assert (done.exit_code > 0, file.read_bytes()) == (True, before)
    assert os.listdir(file.parent) == [file.name]  # noqa: PTH208 - it shows hidden files too.
    return done.stderr


def diff(file, *arguments):
    before = file.read_text().splitlines()
    assert registry(arguments[0], file, *arguments[1:]).exit_code == 0
    lines = difflib.ndiff(before, file.read_text().splitlines())
    return [line for line in lines if line[0] in "+-"]


def test_an_edit_changes_only_the_lines_that_it_means(file):
    assert diff(file, "retire", LIBRARY) == [
        f'- \t\t{{"urn": "{LIBRARY}", "x-ticket": 7}},',
        f'+ \t\t{{"urn": "{LIBRARY}", "x-ticket": 7, "status": "retired"}},',
    ]
    assert diff(file, "add", f"{U}:wiki", "--title", "Das Wiki") == [
        '- \t\t\t"title": "Wiki"',
        '+ \t\t\t"title": "Das Wiki"',
    ]
    assert diff(file, "add", f"{U}:print") == [
        "+ \t\t},",
        "+ \t\t{",
        f'+ \t\t\t"urn": "{U}:print"',
    ]
    assert diff(file, "add", f"{U}:print") == []
    assert diff(file, "delegate", DEPT, "--holder", "Dept") == [
        "+ \t],",
        '+ \t"delegations": [',
        f'+ \t\t{{"prefix": "{DEPT}", "holder": "Dept", "confirmed": "{day(0)}"}}',
    ]


@pytest.mark.parametrize(
    ("encoding", "mark", "line_end"),
    [
        ("utf-8", "\ufeff", "\r\n"),
        ("utf-16-le", "\ufeff", "\r\n"),
        ("utf-16-be", "\ufeff", "\n"),
        ("utf-16-le", "", "\n"),
        ("cp1252", "", "\r\n"),
        ("utf-8", "", "\r"),
    ],
)
def test_a_file_keeps_its_encoding_and_its_line_ends(file, encoding, mark, line_end):
    registry("add", file, f"{U}:print", "--title", "Print")
    expected = file.read_text()
    file.write_bytes((mark + BY_HAND.replace("\n", line_end)).encode(encoding))
    assert registry("add", file, f"{U}:print", "--title", "Print").exit_code == 0
    assert file.read_bytes() == (mark + expected.replace("\n", line_end)).encode(encoding)
    assert registry("add", file, f"{U}:print", "--title", "Печать").exit_code == 0
    text = file.read_bytes().decode(encoding).removeprefix(mark)
    assert json.loads(text)["entries"][-1]["title"] == "Печать"


VALUES = st.recursive(
    st.none() | st.integers() | st.text('a"\\{}[],: \n', max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab", max_size=1), inner),
    max_leaves=8,
)


@pytest.mark.slow
@given(st.dictionaries(st.text("abc", max_size=1), VALUES), VALUES, st.sampled_from([None, 0, 2]))
def test_editing_the_text_is_editing_the_value(content, value, indent):
    content = {"first": 1, **content}
    text = JsonText(json.dumps(content, indent=indent), ascii_only=True)
    text.set(text.top, "a", value)
    text.remove(text.top, "b")
    text.add_item("c", {"new": value})
    earlier = content["c"] if isinstance(content.get("c"), list) else []
    expected = content | {"a": value, "c": [*earlier, {"new": value}]}
    assert json.loads(text.text) == {key: expected[key] for key in expected if key != "b"}


def test_permissions_and_links_are_kept(file):
    file.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(file, 123, 456)
    os.utime(file, (0, 0))
    before = file.stat()
    (link := file.with_name("link.json")).symlink_to(file)
    assert registry("retire", link, LIBRARY).exit_code == 0
    after = file.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (0o100640, before.st_uid, before.st_gid)
    assert (link.is_symlink(), after.st_mtime > 0, "retired" in file.read_text()) == (True,) * 3


def test_a_full_disk_loses_nothing(file):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    done = cli("registry", "retire", file, LIBRARY, preexec_fn=limit)
    assert (done.returncode, "nothing was changed" in done.stderr) == (1, True)
    assert (file.read_text(), list(file.parent.iterdir())) == (BY_HAND, [file])


def test_a_kill_loses_nothing_and_leaves_no_lock(file):
    program = (
        "import os; os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "from resolver.cli import main; main()"
    )
    killed = subprocess.run([sys.executable, "-c", program, "registry", "retire", file, LIBRARY])
    assert (killed.returncode, file.read_text()) == (-9, BY_HAND)
    assert registry("retire", file, LIBRARY).exit_code == 0
    assert list(file.parent.iterdir()) == [file]


def test_edits_at_the_same_time_are_all_kept(file):
    saved(file, *(f"n{number}" for number in range(2000)))
    names = [f"{U}:new{number}" for number in range(6)]
    editors = [subprocess.Popen([*PROGRAM, "registry", "add", file, name]) for name in names]
    assert [editor.wait() for editor in editors] == [0] * 6
    assert sorted(item["urn"] for item in items(file)[2000:]) == names


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (Signer().sign(document(U), 0), "it is signed"),
        (f"Name,Title\n{LIBRARY},A\n", "registry import"),
        ("<html></html>", "but html"),
        ('{"version": 1,}', "not JSON"),
        ('{"a": 1}', 'no "version"'),
        ("", "To start a registry"),
    ],
    ids=["signed", "csv", "html", "comma", "other", "empty"],
)
def test_a_file_that_cannot_be_edited_is_named_for_what_it_is(file, content, said):
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert said in refused(file, "add", LIBRARY)


def test_the_advice_for_a_missing_file_works(tmp_path):
    arguments = ("delegate", tmp_path / "new file.json", DEPT, "--holder", "Dept")
    subprocess.run(registry(*arguments).stderr.splitlines()[-1], shell=True, check=True)
    assert registry(*arguments).exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["add", "urn:mace:other.example:a"], "outside the document's prefixes"),
        (["add", f"{U}:libary"], "Nearly the same"),
        (["add", f"{U}:group:*"], "This is one name"),
        (["add", f"{U}:a b"], "position"),
        (["retire", f"{U}:libary"], f"Did you mean {LIBRARY}?"),
        (["retire", LIBRARY, "--replaced-by", f"{U}:nothing"], "replaced_by is not listed"),
        (["delegate", LIBRARY, "--holder", "H", "--registry", LINK], "Hidden by"),
        (["delegate", DEPT, "--holder", "H", "--registry", "http://a.example/"], "HTTPS"),
        (["delegate", DEPT, "--holder", "H", "--contact", "Bob"], "e-mail"),
        (["delegate", U, "--holder", "H"], "not below"),
        (["confirm", DEPT], "is not delegated"),
    ],
)
def test_what_lint_would_refuse_is_refused(file, arguments, said):
    assert said in refused(file, *arguments)


def test_retiring_leaves_no_spelling_in_use_and_says_what_stays(file):
    role = f"{STAFF}:role=boss"
    saved(file, "group:staff", "group:staff#a.example", {"urn": STAFF}, {"urn": role}, 7)
    done = registry("retire", file, STAFF)
    assert [item.get("status") for item in items(file)[:4]] == ["retired"] * 3 + [None]
    assert role in done.stderr


def test_retiring_what_only_a_pattern_covers(file):
    card = {"pattern": f"{U}:card:{{n:digits}}", "personal": True}
    saved(file, "group:{g}:role={r}", "room:{r}", "room:1", card)
    for name in ("card:1", "room:2", "group:staff:role=boss"):
        assert registry("retire", file, f"{U}:{name}").exit_code == 0
    assert items(file)[4:6] == [retired("card:1") | {"personal": True}, retired("room:2")]
    assert registry("retire", file, STAFF).exit_code == 0
    assert f"{U}:room:1" in registry("retire", file, f"{U}:room:{{r}}").stderr


@pytest.mark.parametrize(
    "name",
    ["library", "%6Cibrary", "group:staff#a.example", "group:staff:role=x", "room:1", "room:{r}"],
)
def test_only_force_brings_a_retired_name_back(file, name):
    saved(file, *map(retired, ("library", "group:staff", "room:{r}")))
    assert "--force" in refused(file, "add", f"{U}:{name}")
    assert registry("add", file, f"{U}:{name}", "--force").exit_code == 0
    assert {"pattern" if "{" in name else "urn": f"{U}:{name}"} in items(file)


@pytest.mark.parametrize(
    ("withdrawn", "added"),
    [
        (retired("group:{g}:role=admin"), "group:staff:role={r}"),
        (retired("card:{n}"), "card:{n:digits}"),
        (retired("card:{n:digits}"), "card:1{n}"),
        (retired("{y}:b"), "a:{x}"),
        ({"urn": STAFF, "status": "retierd"}, "group:staff#a.example"),
    ],
)
def test_nor_does_anything_else_bring_one_back_unasked(file, withdrawn, added):
    saved(file, withdrawn)
    assert "--force" in refused(file, "add", f"{U}:{added}")
    assert registry("add", file, f"{U}:other:{{a}}:{{b}}:{{c}}:{{d}}").exit_code == 0


@pytest.mark.parametrize(
    ("name", "survivor"),
    [
        ("group:{g}", "group:vo-{x}"),
        ("card:{rest...}", "card:{x}"),
        ("group:{g}", "group:x:role=a"),
        ("group:x", "group:%78"),
    ],
)
def test_retire_names_all_that_outlives_it(file, name, survivor):
    saved(file, name, survivor, "unrelated:{x}", "unrelated")
    assert registry("retire", file, f"{U}:{name}").stderr.endswith(f"too: {U}:{survivor}\n")


def test_retire_and_add_do_not_claim_what_they_have_not_done(file):
    status = "urn:schac:userStatus:es:uni.example"
    file.write_text(json.dumps(document(status, "{x}", "on+ttl=20990101")))
    registry("retire", file, f"{status}:on")
    assert retired("on", status) in items(file)
    saved(file, "group:{group}", {"urn": LIBRARY, "title": 5}, retired("dept:{rest...}"))
    assert "malformed" in refused(file, "add", LIBRARY)
    assert "retired" in refused(file, "delegate", f"{DEPT}:a", "--holder", "H")
    assert "any other #authority" in registry("retire", file, f"{STAFF}#a.example").stderr
    registry("retire", file, f"{U}:group:{{g}}")
    assert items(file)[0] == retired("group:{group}")


def test_a_delegations_life(file, tmp_path_factory):
    signer = Signer()
    (key := tmp_path_factory.mktemp("keys") / "public.jwk").write_text(json.dumps(signer.public))
    flags = ("--holder", "Dept", "--contact", "urn@dept.example")
    assert "no registry" in registry("delegate", file, DEPT, *flags).stderr
    registry("delegate", file, DEPT, "--holder", "Dept", "--registry", LINK, "--key", key)
    assert "already delegated to Dept" in refused(file, "delegate", DEPT, "--holder", "Other")
    assert "only its own registry" in refused(file, "retire", f"{DEPT}:a")
    assert "Did you mean" in refused(file, "confirm", DEPT, f"{U}:dpet")
    registry("confirm", file, DEPT)
    (item,) = items(file, "delegations")
    assert (item["contact"], item["registry"]) == ("urn@dept.example", LINK)
    assert (item["confirmed"], item["expires"]) == (day(0), day(400))
    assert item["keys"][0]["x"] == signer.public["x"]
    file.write_text(file.read_text().replace(day(400), day(-1)))
    assert "had lapsed" in registry("delegate", file, DEPT, "--holder", "Other").stderr
    dates = {"confirmed": day(0), "expires": day(400)}
    assert items(file, "delegations") == [{"prefix": DEPT, "holder": "Other", **dates}]


def test_due(file):
    dates = {
        "fine": {"confirmed": day(-100), "expires": day(300)},
        "nearly": {"confirmed": day(-320), "contact": "urn@nearly.example"},
        "overdue": {"confirmed": day(-380)},
        "expiring": {"confirmed": day(-10), "expires": day(50)},
        "lapsed": {"confirmed": day(-500), "expires": day(-100)},
        "never": {"holder": "\x1b[2J"},
    }
    saved(file, delegations=[{"prefix": f"{U}:{name}", **keys} for name, keys in dates.items()])

    def listed(*flags):
        done = registry("due", file, *flags)
        assert (done.exit_code, "\x1b" in done.stdout) == (1, False)
        return [line.split(":")[3] for line in done.stdout.splitlines() if line.startswith(U)]

    assert listed() == ["lapsed", "overdue", "never", "nearly", "expiring"]
    assert listed("--days", 10) == ["lapsed", "overdue", "never"]
    assert "urn@nearly.example" in registry("due", file).stdout
    registry("confirm", file, *(f"{U}:{name}" for name in dates))
    assert registry("due", file).exit_code == 0
