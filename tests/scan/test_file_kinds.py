"""What `scan` finds in the files that people have, and what it makes of that."""

import io
import json
import zlib
from base64 import b64encode, encodebytes
from urllib.parse import quote

import jwt
import pytest

from resolver.scan import scan
from resolver.text.typos import likely_typos
from tests.support.daemon import cli, settings, toml
from tests.support.logins import branch, check, retired
from tests.support.names import NAME
from tests.support.upstream import document
from tests.support.workbooks import ods, xlsx

P = "urn:mace:uni.example"
EGI = "urn:mace:egi.eu"


def found(body, name):
    body = body if isinstance(body, bytes) else body.encode()
    return [each.text for each in scan(io.BytesIO(body), name)]


def people(*values, attribute="eduPersonEntitlement"):
    return "".join(f"dn: uid=u{n},dc=example\n{attribute}: {v}\n\n" for n, v in enumerate(values))


DROPPED = {
    "schacHomeOrganizationType": "university",
    "schacPersonalUniqueCode": "12345",
    "eduPersonEntitlement": "urn:project.example:group:vo#iam.example.org",
    "entitlements": f"staff,{P}:",
}


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("a.ldif", "dn: uid=a\ncn: a\n" + "".join(f"{k}: {v}\n" for k, v in DROPPED.items())),
        ("a.json", json.dumps([{k: [v] for k, v in DROPPED.items()}, "other", {"cn": "a"}])),
        ("a.csv", f"cn;{';'.join(DROPPED)}\na;{';'.join(DROPPED.values())}\nb;;;;\n"),
        ("a.xlsx", xlsx(People=[["Export"], [], ["cn", *DROPPED], ["a", *DROPPED.values()]])),
        ("a.ods", ods(Empty=[], People=[list(DROPPED), list(DROPPED.values())])),
        (
            "a.xml",
            "<S>"
            + "".join(f'<A Name="{k}">\n <V>{v}</V>\n</A><B>b</B>' for k, v in DROPPED.items())
            + "</S>",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 9 else "",
)
def test_everything_that_check_would_drop(daemon, name, body):
    dropped = check(daemon, DROPPED)["dropped"]
    assert found(body, name) == [value for values in dropped.values() for value in values]


def test_a_quoted_name_is_taken_whole():
    names = [f"{EGI}: group:a#aai", f"{EGI}:group:b:role=vm operator", f"{EGI}:group:c "]
    text = "vos:\n" + "".join(
        f"  v{n}: {q}{name}{q}\n" for n, (q, name) in enumerate(zip('""\'', names, strict=True))
    )
    assert found(text, "a.yaml") == names
    assert found(f'list = "{EGI}:a {EGI}:b"', "a.ini") == [f"{EGI}:a", f"{EGI}:b"]


def test_a_name_after_a_colon():
    text = (
        f'Require claim eduperson_entitlement:{P}:a\nRequire claim "eduperson_entitlement:{P}:b"\n'
    )
    assert found(text, "httpd.conf") == [f"{P}:a", f"{P}:b"]


def test_expressions_and_templates_are_no_names():
    text = rf"""<Group xmlns="urn:mace:shibboleth:2.0:afp">
      <Rule regex="^urn:schac:personalUniqueCode:int:esi:.*$"/>
      <Rule regex="urn:mace:uni\.example:app:.*"/>
      <Rule value="{P}:term"/>
      <Template>urn:schac:personalUniqueCode:int:esi:%{{idp.scope}}:${{studentId}}</Template>
    </Group>"""
    assert found(text, "filter.xml") == [f"{P}:term"]


@pytest.mark.parametrize(
    "code",
    [
        "@:",
        "@:*",
        "@:group:a:role=",
        "@:%s",
        "@:{{ name }}",
        "@:$group",
        "@:<group>",
        "@:(a|b)",
        "@:[0-9]+",
    ],
)
@pytest.mark.parametrize(
    ("name", "form"), [("a.py", 'X = "{}"'), ("a.json", '["{}"]'), ("a.txt", "{}")]
)
def test_nor_are_prefix_constants(code, name, form):
    assert found(form.format(code.replace("@", P)), name) == []


@pytest.mark.parametrize("name", ["a.json", "a.txt"])
def test_an_expression_for_one_name_is_that_name(name):
    text = json.dumps({"any_one_of": [f"^{EGI}:group:a:role=member#aai.egi.eu$", f"{P}:price$"]})
    assert found(text, name) == [f"{EGI}:group:a:role=member#aai.egi.eu", f"{P}:price$"]
    assert found(r"match ^urn:mace:uni\.example:a$ here", "a.conf") == [f"{P}:a"]


SAML = f'<samlp:Response xmlns:samlp="urn:oasis:x"><V>{NAME}</V></samlp:Response>'.encode()


@pytest.mark.parametrize(
    "body",
    [
        b64encode(SAML),
        encodebytes(b'<?xml version="1.0"?>' + SAML),
        f"SAMLResponse={quote(b64encode(SAML), safe='')}&RelayState=a",
        b64encode(zlib.compress(SAML, wbits=-15)),
    ],
    ids=["plain", "wrapped", "form", "deflated"],
)
def test_a_saml_response_in_base64(body):
    assert found(body, "-") == [NAME]


def test_a_folder(tmp_path):
    for name, body in {
        "b/a.ldif": people(NAME),
        "a.txt": f"{P}:a",
        ".git/x": f"{P}:b",
        "c.png": "\0" * 99,
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(body)
    (tmp_path / "loop").symlink_to(tmp_path)
    done = cli("scan", "--offline", "--json", ".", cwd=tmp_path)
    assert [json.loads(line)["file"] for line in done.stdout.splitlines()] == ["a.txt", "b/a.ldif"]
    assert (done.returncode, "1 file that is not text" in done.stderr) == (3, True)


@pytest.mark.parametrize(
    ("counts", "typos"),
    [
        ({"library": 40, "libary": 1, "Library": 9}, {"libary", "Library"}),
        ({"library": 2, "libary": 1}, set()),
        ({"library": 40, "libary": 10}, set()),
        ({"course-101": 90, "course-102": 1, "dept-a": 90, "dept-b": 1, "nl": 90, "nz": 1}, set()),
    ],
)
def test_what_is_a_likely_typo(counts, typos):
    found = likely_typos({f"{P}:{name}": count for name, count in counts.items()})
    assert found == {f"{P}:{name}": f"{P}:library" for name in typos}


def test_the_report_leads_with_what_needs_action_and_folds_the_rest():
    values = [f"{P}:library"] * 9 + [f"{P}:libary", f"{P}:a b", f"{P}:a b"]
    values += [f"{EGI}:group:vo{n}" for n in range(3000)] + [NAME] * 4
    text = people(*values) + people("12345", attribute="schacPersonalUniqueCode").replace(
        "u0", "secret"
    )
    report = cli("scan", "--offline", "-", stdin=text.encode()).stdout
    order = [
        "invalid (2)",
        "2 times, at -:32 (uid=u10,dc=example), -:35 (uid=u11,dc=example)",
        "likely typo (1)",
        f"{P}:library, found 9 times",
        f"{EGI} (",
        "3,000 values",
        f"--prefix {P}",
        "3,017 names found, 3,005 of them distinct",
    ]
    assert sorted(order, key=report.index) == order
    assert ("secret" in report, "vo7" in report, report.count("\n") < 30) == (False, False, True)
    assert (
        f"{EGI}:group:vo2999" in cli("scan", "--offline", "--all", "-", stdin=text.encode()).stdout
    )


def test_the_short_cut_for_many_values_misses_no_fault(tmp_path):
    listed = document(P, "group:{rest...}", retired("group:old", P))
    (file := tmp_path / "c.toml").write_text(toml(settings(registry=[branch(tmp_path, listed)])))
    late = [
        f"{P}:group:old:sub",
        f"{P}:absent",
        f"{P}:group:a b",
        f"{P}:group:personalUniqueID:7391",
    ]
    text = people(*(f"{P}:group:g{n}" for n in range(9000)), *late)
    report = cli("scan", "--config", file, "-", stdin=text.encode()).stdout
    assert "1 invalid, 1 unregistered, 1 retired, 9,001 registered" in report


def scanned(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return cli("scan", "--offline", tmp_path / name)


def test_the_claims_of_a_jwt_are_scanned(tmp_path):
    token = jwt.encode({"entitlements": ["urn:mace:uni.example:a b"]}, "k" * 32)
    done = scanned(tmp_path, "token", f"Bearer {token}\n")
    assert (done.returncode, "urn:mace:uni.example:a b" in done.stdout) == (1, True)


def test_a_jinja_template_of_xml_is_scanned_as_text(tmp_path):
    text = '<?xml version="1.0"?>\n<a {% if x %}b="c"{% endif %}>urn:mace:dir</a>\n'
    done = scanned(tmp_path, "filter.xml.j2", text)
    assert (done.returncode, done.stdout.startswith("1 name found")) == (0, True)


def test_a_schema_location_in_markdown_is_no_finding(tmp_path):
    text = 'Add `xsi:schemaLocation="urn:mace:shibboleth:2.0:afp http://x.example/afp.xsd"`.\n'
    assert scanned(tmp_path, "notes.md", text).stdout == "0 names found.\n"


def test_what_ldif_marks_as_deleted_is_not_scanned(tmp_path):
    bad = "eduPersonEntitlement{}: urn:mace:a b\n"
    entries = [
        "dn: uid=a\n" + bad.format(";deleted"),
        "dn: uid=b\n" + bad.format("") + "objectClass: nsTombstone\n",
        "dn: uid=c\nchangetype: modify\ndelete: eduPersonEntitlement\n" + bad.format(""),
    ]
    assert scanned(tmp_path, "a.ldif", "\n".join(entries)).stdout == "0 names found.\n"


@pytest.mark.parametrize(
    "name",
    [
        "urn:schac:homeOrganizationType:int:researchHospital",
        "urn:mace:dir:attribute-def:norEduPersonNIN",
    ],
)
def test_a_name_that_an_existing_list_lacks_is_shown_without_advice_to_draft_one(tmp_path, name):
    report = scanned(tmp_path, "a.txt", name).stdout
    assert (name in report, "registry draft" in report) == (True, False)


def test_a_typo_under_the_old_schac_prefix_is_not_offered_as_its_own_successor(tmp_path):
    name = "urn:mace:terena.org:schac:homeOrganizationType:eu:higherEducationInstitution"
    report = scanned(tmp_path, "a.txt", name).stdout
    assert ("Did you mean" in report, "Replaced by" in report) == (True, False)


def test_another_spelling_of_a_retired_name_is_found_among_many_values(tmp_path):
    listed = document(EGI, "group:{name}", retired("group:old", EGI))
    (registry := tmp_path / "registry.json").write_text(json.dumps(listed))
    tables = settings(registry=[{"prefix": EGI, "file": registry}])
    (config := tmp_path / "config.toml").write_text(toml(tables))
    values = [*(f"{EGI}:group:vo{n}" for n in range(9000)), f"{EGI}:group:%6Fld"]
    done = cli("scan", "--offline", "--config", config, "-", stdin=people(*values).encode())
    assert "retired (1)" in done.stdout
