"""`registry draft`: a first document from the names that are in use."""

import json

from tests.support.daemon import cli

P = "urn:mace:uni.example"
ESI = "urn:schac:personalUniqueCode:int:esi:uni.example"


def draft(tmp_path, values, prefix=P, attribute="eduPersonEntitlement"):
    people = (f"dn: uid=u{n}\n{attribute}: {value}\n\n" for n, value in enumerate(values))
    (file := tmp_path / "people.ldif").write_text("".join(people))
    return cli("registry", "draft", "--offline", file, "--prefix", prefix)


def test_it_takes_what_is_in_use_and_names_what_it_leaves(tmp_path):
    groups = [f"{P}:group:lab#idp.uni.example", f"{P}:group:lab"]
    others = [f"{P}:libary", f"{P}:a b", "urn:mace:dir:entitlement:common-lib-terms"]
    done = draft(tmp_path, [*[f"{P}:library"] * 5, *groups, *others])
    drafted = json.loads(done.stdout)
    assert drafted["entries"] == [{"urn": f"{P}:group:lab"}, {"urn": f"{P}:library"}]
    assert drafted["complete"] is False
    assert f'"{P}:libary" nearly matches {P}:library' in done.stderr
    assert f'"{P}:a b" is malformed' in done.stderr
    assert cli("registry", "lint", "-", stdin=done.stdout.encode()).returncode == 0


def test_personal_values_become_a_pattern(tmp_path):
    done = draft(tmp_path, [f"{ESI}:4711{n}" for n in range(3)] + [f"{ESI}:4711 9"], ESI)
    assert json.loads(done.stdout)["entries"] == [
        {"pattern": f"{ESI}:{{id:digits}}", "personal": True}
    ]
    assert "4711" not in done.stdout + done.stderr


def test_a_value_is_personal_by_its_attribute_too(tmp_path):
    values = [f"{P}:staff:{name}:1990" for name in ("anna", "bertil", "cecilia")]
    done = draft(tmp_path, values, attribute="schacPersonalUniqueID")
    assert json.loads(done.stdout)["entries"] == [
        {"pattern": f"{P}:staff:{{id...}}", "personal": True}
    ]


def test_there_is_no_draft_of_nothing_or_of_half_the_files(tmp_path):
    done = draft(tmp_path, ["urn:mace:other.example:a"])
    assert (done.returncode, done.stdout, f"no name is under {P}" in done.stderr) == (1, "", True)
    draft(tmp_path, [f"{P}:a"])
    done = cli("registry", "draft", tmp_path / "people.ldif", tmp_path / "none", "--prefix", P)
    assert (done.returncode, done.stdout) == (2, "")


def test_a_token_that_one_value_has_may_be_a_persons(tmp_path):
    done = draft(tmp_path, [f"{ESI}:jane.smith:1", f"{ESI}:bob.jones:2"], ESI)
    assert json.loads(done.stdout)["entries"] == [{"pattern": f"{ESI}:{{id...}}", "personal": True}]


def test_no_pattern_covers_other_names(tmp_path):
    (file := tmp_path / "a.ldif").write_text(
        f"dn: a\neduPersonEntitlement: {P}:library\n"
        f"schacPersonalUniqueCode: {P}:4711\nschacPersonalUniqueCode: {P}:a:4712\n"
    )
    done = cli("registry", "draft", "--offline", file, "--prefix", P)
    assert json.loads(done.stdout)["entries"] == [{"urn": f"{P}:library"}]
    assert f"{P}:{{id...}} would cover other names" in done.stderr
