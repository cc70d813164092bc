"""`registry import`, `lint` and `schema`."""

import json
from datetime import UTC, datetime, timedelta

import jsonschema
import pytest

from resolver.registry.document import json_schema
from tests.support.daemon import cli, toml
from tests.support.machine import FIXTURES, ROOT
from tests.support.upstream import document

P = "urn:mace:uni.example"


def test_import_prints_a_document_that_lints_clean(tmp_path):
    done = cli(
        "registry", "import", FIXTURES / "pages/bullets.html", "--prefix", P, "--holder", "Uni"
    )
    imported = json.loads(done.stdout)
    jsonschema.validate(imported, json_schema())
    assert (done.returncode, imported["holder"], imported["complete"]) == (0, "Uni", False)
    assert f"{P}:modem (retired)" in done.stderr
    assert f'left  paragraph 1: "{P}:in-prose"' in done.stderr
    (tmp_path / "urn.json").write_text(done.stdout)
    assert cli("registry", "lint", tmp_path / "urn.json").returncode == 0


def test_import_from_a_url(upstream, pki, tmp_path):
    (config := tmp_path / "config.toml").write_text(toml({"network": {"ca_file": pki.ca_file}}))
    url = upstream.serve("/wiki/page", f"<ul><li><a href='a'>{P}:a</a></ul>", "text/html")
    command = ["registry", "import", url, "--prefix", P, "--config", config]
    assert (cli(*command, "--offline").returncode, upstream.requests) == (1, [])
    assert json.loads(cli(*command).stdout)["entries"] == [
        {"urn": f"{P}:a", "urls": [f"{upstream.url}/wiki/a"]}
    ]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["import", "none.html", "--prefix", P], 1, "No such file"),
        (
            ["import", "list.txt", "--prefix", "urn:mace:other"],
            1,
            "no registrations under urn:mace:other",
        ),
        (["import", "list.txt", "--prefix", "mace"], 2, "--prefix"),
        (["import", "http://127.0.0.1/", "--prefix", P], 2, "HTTPS"),
        (["lint", "table.csv"], 2, "needs --prefix"),
    ],
)
def test_errors_name_the_cause(arguments, status, words):
    done = cli("registry", *arguments, cwd=FIXTURES / "pages")
    assert (done.returncode, done.stdout, words in done.stderr) == (status, "", True), done.stderr


def problems(done):
    """The lines of lint's findings, without the warnings and the total."""
    return [line for line in done.stdout.splitlines()[:-1] if not line.endswith("(warning)")]


def test_lint_gives_each_problem_its_place(tmp_path):
    entries = [
        "bad name\x1b[2J",
        {"urn": "urn:mace:other:x"},
        {"urn": f"{P}:a", "staus": "retired"},
        "a",
        "d:hidden",
        "e:kept",
        "all:*",
    ]
    delegations = [
        {"prefix": f"{P}:d", "registry": "https://d.example/"},
        {"prefix": f"{P}:D"},
        {"prefix": f"{P}:h", "registry": "http://h.example/"},
        {"prefix": f"{P}:l", "expires": "2020-01-01"},
        {"prefix": f"{P}:e", "confirmed": "2020-01-01"},
    ]
    (file := tmp_path / "urn.json").write_text(
        json.dumps(document(P, *entries, delegations=delegations, compleet=True))
    )
    done = cli("registry", "lint", file)
    found = dict(line.split(": ", 1) for line in problems(done))
    expected = {
        "top level": 'did you mean "complete"',
        "entries[0]": "position 25",
        "entries[1]": "outside",
        "entries[2]": 'did you mean "status"',
        "entries[3]": "Duplicate",
        "entries[4]": "Hidden",
        "entries[6]": "one name",
        "delegations[1]": "only in case",
        "delegations[2]": "HTTPS",
        "delegations[3]": "lapsed",
        "delegations[4]": "unconfirmed",
    }
    assert (done.returncode, set(found), "\x1b" in done.stdout) == (1, set(expected), False)
    assert [place for place, words in expected.items() if words not in found[place]] == []


def test_the_schema():
    schema = json.loads(cli("registry", "schema").stdout)
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    for file in [
        *(ROOT / "resolver/snapshot").glob("*.json"),
        ROOT / "docs/examples/uni.example.json",
    ]:
        validator.validate(json.loads(file.read_text()))
    both = {"prefix": f"{P}:d", "registry": "a", "domain": "b.example"}
    bad = [{"version": 1}, document(P, version=2), document(P, {}), document(P, delegations=[both])]
    assert not any(map(validator.is_valid, bad))


def test_import_says_when_it_guessed_the_encoding(tmp_path):
    (file := tmp_path / "a.csv").write_bytes(f"urn,description\n{P}:a,Köln".encode("cp1252"))
    assert "read as cp1252" in cli("registry", "import", file, "--prefix", P).stderr


def test_import_from_standard_input():
    done = cli("registry", "import", "-", "--prefix", P, stdin=f"{P}:a\n".encode())
    assert json.loads(done.stdout)["entries"] == [{"urn": f"{P}:a"}]


def test_diff(tmp_path):
    old, new = tmp_path / "old.json", tmp_path / "new.json"
    old.write_text(json.dumps(document(P, "kept", "gone", *(f"x:{n}" for n in range(10)))))
    new.write_text(
        json.dumps(document(P, "kept", "{new}", {"urn": f"{P}:gone", "status": "retired"}))
    )
    found = json.loads(cli("registry", "diff", old, new, "--json").stdout)
    assert (found["added"], found["retired"]) == ([f"{P}:{{new}}"], [f"{P}:gone"])
    shown = cli("registry", "diff", old, new).stdout
    assert (f"removed  {P}:x:9" in shown, found["held"] in shown) == (True, True)
    assert cli("registry", "diff", old, old).stdout == "0 added, 0 removed, 0 retired.\n"
    assert cli("registry", "diff", old, tmp_path / "none.json").returncode == 1


def test_lint_warns_a_month_before_a_delegation_expires(tmp_path):
    today = datetime.now(UTC).date()
    below = [{"prefix": f"{P}:{n}", "expires": str(today + timedelta(n))} for n in (28, 31)]
    (file := tmp_path / "urn.json").write_text(json.dumps(document(P, delegations=below)))
    done = cli("registry", "lint", file)
    (problem,) = problems(done)
    assert (problem.startswith("delegations[0]"), "1 problem" in done.stdout) == (True, True)


def lint(tmp_path, text):
    (file := tmp_path / "urn.json").write_text(text)
    return cli("registry", "lint", file).stdout.splitlines()[:-1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (document(P, "library", "libary"), f"Nearly the same as {P}:library"),
        (document(P, "library", "Library"), f"Nearly the same as {P}:library"),
        (document(P, {"urn": f"{P}:a", "replaced_by": f"{P}:b"}), "replaced_by is not listed"),
        (
            document(
                P,
                delegations=[{"prefix": f"{P}:d", "registry": "d.json", "confirmed": "2999-01-01"}],
            ),
            "file is missing",
        ),
    ],
)
def test_lint_looks_across_items(tmp_path, content, words):
    (problem,) = lint(tmp_path, json.dumps(content))
    assert words in problem


def test_lint_finds_a_repeated_key(tmp_path):
    entry = {"urn": f"{P}:a", "status": "retired", "again": "active"}
    (problem,) = lint(tmp_path, json.dumps(document(P, entry)).replace("again", "status"))
    assert problem.startswith('entries[0]: "status": Repeated key')


def test_lint_lets_be_what_is_plainly_meant(tmp_path):
    described = [{"urn": f"{P}:{word}", "title": word} for word in ("medical", "medial")]
    elsewhere = {"urn": f"{P}:old", "replaced_by": "urn:mace:other.example:new"}
    assert lint(tmp_path, json.dumps(document(P, "room1", "room2", *described, elsewhere))) == []


def test_short_and_full_names_mix_and_only_one_column_describes():
    table = f"Our names\n;\nName;Description;Checked\nmail;Mailbox;yes\n;\n{P}:cn;Common name;no\n"
    done = cli("registry", "import", "-", "--format", "csv", "--prefix", P, stdin=table.encode())
    assert json.loads(done.stdout)["entries"] == [
        {"urn": f"{P}:mail", "description": "Mailbox"},
        {"urn": f"{P}:cn", "description": "Common name"},
    ]


def test_import_with_a_template():
    flags = ["--rows", "$.data[*]", "--template", f"{P}:${{a}}", "--split", "/", "--title", "${a}"]
    done = cli("registry", "import", "-", "--prefix", P, *flags, stdin=b'{"data": [{"a": "b/c"}]}')
    assert json.loads(done.stdout)["entries"] == [{"urn": f"{P}:b:c", "title": "b/c"}]
