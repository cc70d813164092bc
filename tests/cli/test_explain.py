"""`urn-resolver explain`, by itself and through a daemon."""

import gzip
import json
from base64 import b64encode, urlsafe_b64encode

import pytest

from tests.support.daemon import Daemon, cli, settings, toml
from tests.support.logins import U, branch, check, retired
from tests.support.upstream import document

LIBRARY, WIKI, OLD = f"{U}:library", f"{U}:wiki", f"{U}:dial-up"
ESI = "urn:schac:personalUniqueCode:int:esi:uni.example:7654321"
IDP = "https://idp.uni.example"


@pytest.fixture(scope="module")
def campus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campus")
    card = {"pattern": f"{U}:card:{{n:digits}}", "personal": True}
    tables = {
        "registry": [branch(folder, document(U, "library", "wiki", retired("dial-up"), card))],
        "authorize": {"library": [LIBRARY], "either": {"any": [OLD, WIKI]}},
        "policy": {"log_refusals": True, "issuers": {U: [IDP]}},
    }
    with Daemon(folder, **tables) as daemon:
        yield daemon


def ldif(*values, uid="u1"):
    lines = [f"dn: uid={uid},dc=uni", f"uid: {uid}"]
    return "\n".join([*lines, *(f"eduPersonEntitlement: {value}" for value in values), "", ""])


def saml(*values, assertions=1):
    listed = "".join(f"\n<s:AttributeValue>{value}</s:AttributeValue>" for value in values)
    assertion = (
        '<s:Assertion><s:AttributeStatement><s:Attribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.7"'
        f' NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri">{listed}\n'
        "</s:Attribute></s:AttributeStatement></s:Assertion>"
    )
    namespace = "urn:oasis:names:tc:SAML:2.0:assertion"
    return f'<Response xmlns:s="{namespace}">{assertion * assertions}</Response>'


def userinfo(*values):
    return json.dumps({"sub": "1", "act": {"sub": "2"}, "eduperson_entitlement": values})


def jwt(*values):
    claims = urlsafe_b64encode(userinfo(*values).encode()).decode().rstrip("=")
    return f"Bearer eyJhbGciOiJub25lIn0.{claims}.c2ln\n"


def explain(daemon, text, *flags):
    body = text if isinstance(text, bytes) else text.encode()
    return cli("explain", "-", "--config", daemon.file, *flags, stdin=body)


def test_the_five_causes_are_told_apart(campus):
    causes = {
        (WIKI, f"{U}:libary"): f"a value looks like a typo of it: {U}:libary",
        (WIKI,): "the user has no such value",
        (): "there are no values at all",
        (f"{WIKI},{LIBRARY}",): "it is joined to other values by the wrong separator",
        (f"{U}:Library",): f"a value differs from it only in letter case: {U}:Library",
    }
    for values, cause in causes.items():
        done = explain(campus, ldif(*values), "--rule", "library")
        assert done.returncode == 1
        assert done.stdout.splitlines()[:3] == [
            "✕ The rule library denies access.",
            f"  ✕ needs {LIBRARY}",
            f"      {cause}",
        ]


@pytest.mark.parametrize(
    "form",
    [
        lambda *values: "version: 1\n\n" + ldif(*values),
        lambda *values: ldif(*values).partition("\n")[2],
        lambda *values: ldif(*values).replace("\n", "\r\n").encode("utf-16"),
        lambda *values: gzip.compress(ldif(*values).encode()),
        userinfo,
        lambda *values: json.dumps([{"username": "u", "attributes": {"entitlements": values}}]),
        jwt,
        saml,
        lambda *values: b64encode(saml(*values).encode()),
        lambda *values: f"x-entitlements: {';'.join(values)}\n",
        lambda *values: f"GET / HTTP/1.1\r\nX-Entitlements: {';'.join(values)}\r\nHost: h\r\n",
        lambda *values: "\n".join(values),
        lambda *values: ";".join(values),
    ],
)
def test_every_kind_of_file_gives_the_same(campus, form):
    done = explain(campus, form(LIBRARY, OLD, "urn:mace:a%b"), "--json")
    explanation = json.loads(done.stdout)
    assert [(v["value"], v["kept"], v["reason"]) for v in explanation["values"]] == [
        (LIBRARY, True, "registered"),
        (OLD, False, "retired"),
        ("urn:mace:a%b", False, "invalid"),
    ]
    library, either = explanation["rules"]
    assert (library["allowed"], library["all"][0]["value"]) == (True, LIBRARY)
    assert [(f["result"], f["reason"]) for f in either["any"]] == [
        ("dropped", "retired"),
        ("absent", None),
    ]
    assert done.returncode == 1


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ldif(LIBRARY) + ldif(uid="u2"), "more than one person"),
        (f"[{userinfo()}, {userinfo(LIBRARY)}]", "more than one person"),
        (f"{userinfo()}\n{userinfo(LIBRARY)}\n", "more than one person"),
        (saml(LIBRARY, assertions=2), "more than one person"),
        (ldif(LIBRARY).partition("\n")[2] + ldif(OLD).partition("\n")[2], "more than one person"),
        ("X-Entitlements: a\nX-Entitlements: b", "more than once"),
        ("", "no person"),
        ("Dear helpdesk: it is broken.", "no person"),
        ("# extended LDIF\n\nsearch: 2\nresult: 0 Success\n", "no person"),
        ('{"error": "invalid_token"}', "no person"),
        (saml(assertions=0), "no person"),
        ('<Response xmlns="x"><EncryptedAssertion></EncryptedAssertion></Response>', "encrypted"),
        ('{"sub": ', "not valid JSON"),
        ("%PDF-1.7", "not text"),
    ],
)
def test_a_file_that_is_not_one_person_is_turned_down(campus, text, said):
    done = explain(campus, text)
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr


def test_it_keeps_and_drops_what_check_does(campus):
    values = [LIBRARY, "staff", f"{WIKI};{OLD}", f"{WIKI};{LIBRARY}", f"{U}:dial%2Dup", " " + WIKI]
    for issuer in (IDP, "https://other.example"):
        explained = json.loads(
            explain(campus, userinfo(*values), "--issuer", issuer, "--json").stdout
        )
        checked = check(campus, {"entitlements": values}, issuer=issuer)
        kept = [value["value"] for value in explained["values"] if value["kept"]]
        assert kept == checked["attributes"]["entitlements"]
    assert explained["rules"][0]["all"][0]["reason"] == "foreign-issuer"
    assert "Give --issuer" in explain(campus, ldif(LIBRARY)).stderr


def test_what_is_not_this_persons_entitlement_meets_no_rule(campus):
    actor = {"sub": "1", "act": {"sub": "2", "entitlements": [LIBRARY]}}
    for person in (json.dumps(actor), f"dn: uid=u\nschacUserStatus: {LIBRARY}\n"):
        assert explain(campus, person, "--rule", "library").returncode == 1


def test_the_daemon_gives_the_same_and_counts_no_login(campus):
    person = ldif(f"{U}:libary", OLD)
    before = (campus.log, campus.get("/status").json["logins"])
    assert explain(campus, person, "--server", campus.url).stdout == explain(campus, person).stdout
    assert (campus.log, campus.get("/status").json["logins"]) == before


def test_the_daemon_does_not_tell_a_stranger_what_a_rule_requires(campus):
    flags = ("--server", campus.url, "--rule")
    done = cli("explain", "-", *flags, "library", stdin=ldif(WIKI).encode())
    assert (done.returncode, LIBRARY in done.stdout) == (1, False)
    assert "--config" in done.stderr
    unknown = cli("explain", "-", *flags, "libary", stdin=ldif(WIKI).encode())
    assert (unknown.returncode, "No rule has the name" in unknown.stderr) == (2, True)
    assert "has library, either" in explain(campus, ldif(), "--rule", "libary").stderr


def test_personal_values_are_masked_and_other_text_is_harmless(campus):
    person = {
        "entitlements": [f"{U}:card:7654321", f"{U}:crad:7654321", f"{LIBRARY},{ESI}", "\x1b[2J"],
        "schac_personal_unique_code": [ESI, "7654321", f"{LIBRARY}7654321"],
        "groups\x1b": [WIKI],
    }
    for flags in ([], ["--json"], ["--server", campus.url]):
        done = explain(campus, json.dumps(person), *flags)
        assert "7654321" not in done.stdout
        assert (done.stdout + done.stderr).replace("\n", "").isprintable()
        assert "Left out: groups" in done.stderr


def test_a_slow_source_is_waited_for(tmp_path, upstream, pki):
    child = {"prefix": f"{U}:d", "registry": "child"}
    top = upstream.slow("/top", document(U, delegations=[child]), 0.5)
    upstream.slow("/child", document(f"{U}:d", retired("d:a")), 0.5)
    tables = settings(
        registry=[{"prefix": U, "url": top}],
        network={"ca_file": pki.ca_file},
        policy={"deadline": 0.1},
    )
    (tmp_path / "config.toml").write_text(toml(tables))
    person = ldif(f"{U}:d:a").encode()
    done = cli("explain", "-", "--config", tmp_path / "config.toml", stdin=person)
    assert f"✕ dropped {U}:d:a (retired)" in done.stdout
