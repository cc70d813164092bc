"""What the second release added to the routes, commands, configuration keys and metrics.

Each verdict here is the plainest case that shows a key or a code. Finer ones may be corrected.
"""

import base64
import json
import re
from datetime import UTC, datetime, timedelta

import jwt
import msgspec
import pytest

import resolver
from tests.support.daemon import FORM, Daemon, cli
from tests.support.logins import branch, check, warnings
from tests.support.machine import ROOT, eventually
from tests.support.upstream import document

P = "urn:mace:uni.example"
GAPS = "urn:mace:gaps.example"
SIGNED = "urn:mace:signed.example"
OWNED = f"{P}:owned"
ISSUER = "https://idp.uni.example/"


@pytest.fixture(scope="module")
def keys(keygen):
    return keygen(ROOT)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, keys, sign):
    folder = tmp_path_factory.mktemp("daemon")
    soon = datetime.now(UTC).date() + timedelta(days=10)
    content = document(
        P,
        "a",
        "b",
        "owned",
        {"urn": f"{P}:gone", "status": "retired"},
        {"urn": f"{P}:reported", "data": {"evidence": "secondary"}},
        {"urn": f"{P}:observed", "data": {"evidence": "usage"}},
        {"urn": f"{P}:described", "title": "Title", "description": "More than a name"},
        delegations=[{"prefix": f"{P}:dept", "expires": soon.isoformat()}],
    )
    token = folder / "signed.jwt"
    token.write_text(sign(ROOT, document(SIGNED, "a"), keys))
    tables = {
        "network": {"offline": True},
        "registry": [
            branch(folder, content, publish="uni", publish_names=True, sign_key_file=keys.private),
            branch(folder, document(GAPS, "a", complete=False, gaps=True)),
            {"prefix": SIGNED, "file": token, "key_file": keys.public},
        ],
        "policy": {"issuers": {OWNED: [ISSUER]}},
        "authorize": {
            "list": [f"{P}:a"],
            "all": {"all": [f"{P}:a", f"{P}:b"]},
            "any": {"any": [f"{P}:a", "https://sp.example/guest"]},
            "registered": {"any": [f"{P}:a", f"{P}:dept:x"], "registered": True},
            "doubt": [f"{GAPS}:b"],
        },
        "override": [
            {"urn": f"{P}:added", "status": "registered", "reason": "Missing from the export"},
            {"prefix": f"{P}:shut", "status": "retired", "reason": "Shut", "expires": "2099-01-31"},
        ],
    }
    with Daemon(folder, **tables) as running:
        yield running


@pytest.mark.parametrize(
    ("name", "evidence"),
    [
        (f"{SIGNED}:a", "signed"),
        (f"{P}:a", "listed"),
        (f"{P}:reported", "reported"),
        (f"{P}:observed", "observed"),
    ],
)
def test_an_entrys_evidence(daemon, name, evidence):
    assert daemon.resolve(name)["entry"]["evidence"] == evidence


@pytest.mark.parametrize(
    ("name", "evidence"),
    [
        (f"{P}:a", "configured"),
        (f"{P}:dept:x", "listed"),
        ("urn:schac:userStatus:se:uni.example:active", "implied"),
    ],
)
def test_a_hops_evidence(daemon, name, evidence):
    chain = daemon.resolve(name)["chain"]
    assert chain[-1]["evidence"] == evidence
    assert all("evidence" in hop for hop in chain)


@pytest.mark.parametrize(
    ("name", "status", "code"),
    [
        (f"{GAPS}:b", "unknown", "in-doubt"),
        (f"{P}:added", "registered", "overridden"),
        (f"{P}:shut:x", "retired", "overridden"),
        ("urn:glue:iso6523:0190.123", "delegated", "scheme-format"),
    ],
)
def test_warnings_of_a_record(daemon, name, status, code):
    record = daemon.resolve(name)
    assert record["status"] == status
    assert code in warnings(record)


@pytest.mark.parametrize(
    ("value", "code"),
    [(OWNED, "foreign-issuer"), (f"{P}:a;{P}:gone", "joined-values")],
)
def test_warnings_of_check(daemon, value, code):
    records = check(daemon, {"entitlements": [value]})["results"]["entitlements"]
    assert any(code in warnings(record) for record in records)


@pytest.mark.parametrize("path", ["/check", "/check?results=false"])
def test_each_check_has_its_own_id(daemon, path):
    login = {"attributes": {"entitlements": [f"{P}:a"]}}
    one = daemon.post(path, login).json["id"]
    other = daemon.post(path, login).json["id"]
    assert isinstance(one, str)
    assert one != other


@pytest.mark.parametrize(("issuer", "kept"), [(ISSUER, [OWNED]), ("https://other.example/", [])])
def test_the_issuer_is_sent_in_json_or_in_the_query(daemon, issuer, kept):
    from_json = check(daemon, {"entitlements": [OWNED]}, issuer=issuer)
    from_form = daemon.post(f"/check?issuer={issuer}", f"entitlements={OWNED}", **FORM).json
    assert from_json["attributes"] == {"entitlements": kept}
    assert from_form["attributes"] == {"entitlements": kept}


@pytest.mark.parametrize("attribute", ["edu_person_entitlements", "eduPersonEntitlement[0]"])
def test_plural_and_numbered_attributes_are_checked(daemon, attribute):
    assert check(daemon, {attribute: [f"{P}:gone"]})["dropped"] == {attribute: [f"{P}:gone"]}


@pytest.mark.parametrize(
    ("path", "values", "reason"),
    [
        ("/authorize/list", f"{P}:a", "held"),
        ("/authorize/list/the/clients/path?and=query", f"{P}:a", "held"),
        ("/authorize/list", f"{P}:b", "not-held"),
        ("/authorize/all", f"{P}:a;{P}:b", "held"),
        ("/authorize/all", f"{P}:a", "not-held"),
        ("/authorize/any", "https://sp.example/guest", "held"),
        ("/authorize/registered", f"{P}:a", "held"),
        ("/authorize/registered", f"{P}:dept:x", "not-held"),
        ("/authorize/doubt", f"{GAPS}:b", "in-doubt"),
        ("/authorize/unknown", f"{P}:a", "bad-request"),
        (f"/authorize?require={P}:a&requier={P}:b", f"{P}:a", "bad-request"),
    ],
)
def test_authorize_gives_its_reason_and_id_in_the_body_and_in_headers(daemon, path, values, reason):
    reply = daemon.get(path, X_Entitlements=values)
    assert reply.status == (200 if reason == "held" else 403)
    assert reply.json["allowed"] is (reason == "held")
    assert reply.json["reason"] == reason
    assert reply.headers["URN-Resolver-Reason"] == reason
    assert reply.headers["URN-Resolver-Id"] == reply.json["id"]


@pytest.mark.parametrize(
    ("header_format", "headers"),
    [
        ("comma", [f"staff,{P}:a"]),
        ("json", [f'["staff", "{P}:a"]', f'"{P}:a"', base64.b64encode(f'["{P}:a"]'.encode())]),
    ],
)
def test_header_formats(start, tmp_path, header_format, headers):
    daemon = start(
        registry=[branch(tmp_path, document(P, "a"))],
        policy={"header": "X-Groups", "header_format": header_format},
        authorize={"rule": [f"{P}:a"]},
    )
    for header in headers:
        assert daemon.get("/authorize/rule", X_Groups=header).status == 200
        assert daemon.get("/authorize/rule", X_Entitlements=header).status == 403


def test_a_signed_registry_is_served(daemon, keys):
    reply = daemon.get("/registries/uni.jwt")
    assert reply.status == 200
    assert reply.headers["Content-Type"] == "application/urn-registry+jwt"
    assert "max-age=" in reply.headers["Cache-Control"]
    assert reply.headers["ETag"]
    claims = jwt.decode(reply.text, jwt.PyJWK(keys.jwk), ["ES256"])
    assert set(claims) >= {"version", "prefixes", "entries", "iat", "exp"}


def test_publish_names_leaves_out_the_rest(daemon):
    entries = daemon.get("/registries/uni.json").json["entries"]
    assert {"urn": f"{P}:described", "title": "Title"} in entries


def test_status(daemon):
    overrides = daemon.get("/status").json["overrides"]
    assert set(overrides[0]) >= {"name", "is_prefix", "status", "reason", "expires", "active"}
    source = daemon.source(P)
    assert set(source) >= {"held", "last_change", "expiring", "signature"}
    assert set(source["expiring"][0]) >= {"prefix", "expires"}
    assert set(daemon.source(SIGNED)["signature"]) >= {"issued", "expires", "expiring"}


def test_a_held_change_is_shown_and_its_id_lets_it_through(start, tmp_path):
    before = document(P, *(f"n{number}" for number in range(20)))
    old = tmp_path / "old.json"
    old.write_text(json.dumps(before))
    table = branch(tmp_path, before)
    daemon = start(registry=[table])

    def status_of_a_removed_name():
        return daemon.resolve(f"{P}:n19")["status"]

    def held():
        assert status_of_a_removed_name() == "registered"
        return daemon.source(P)["held"]

    table["file"].write_text(json.dumps(document(P, "n0")))
    hold = eventually(held)
    assert set(hold) >= {"id", "lost", "since"}
    assert hold["lost"] == 19
    assert daemon.source(P)["state"] == "held"
    assert daemon.metric(f'urn_resolver_source_held{{kind="file",prefix="{P}"}}') == 1
    difference = cli("registry", "diff", "--json", old, table["file"])
    assert json.loads(difference.stdout)["held"] == hold["id"]

    daemon.configure(registry=[table], cache={"accept": [hold["id"]]})
    daemon.reload()
    eventually(lambda: status_of_a_removed_name() == "unregistered")
    assert set(daemon.source(P)["last_change"]) >= {"time", "added", "removed", "retired"}


def test_readyz_waits_for_preloading(start, upstream, pki):
    url = upstream.slow("/", document(P, "a"), 60)
    network = {"ca_file": pki.ca_file, "timeout": 60}
    daemon = start(wait=False, network=network, registry=[{"prefix": P, "url": url}])
    reply = daemon.get("/readyz")
    assert reply.status == 503
    assert reply.json["status"] == "starting"


DROP_REASONS = ("invalid", "unregistered", "retired", "unknown", "in-doubt", "foreign-issuer")
DECISIONS = ("held", "not-held", "in-doubt", "bad-request")


@pytest.mark.parametrize(
    "series",
    [
        *(f'dropped_values_total{{reason="{reason}"}}' for reason in DROP_REASONS),
        *(f'decisions_total{{reason="{reason}"}}' for reason in DECISIONS),
        f'source_held{{kind="file",prefix="{P}"}}',
        f'source_skipped_items{{kind="file",prefix="{P}"}}',
        f'source_expiring_delegations{{kind="file",prefix="{P}"}}',
        f'source_signature_expiring{{kind="file",prefix="{SIGNED}"}}',
        'overrides{status="registered"}',
        'overrides{status="retired"}',
    ],
)
def test_metrics(daemon, series):
    assert f"\nurn_resolver_{series} " in daemon.get("/metrics").text


TEMPLATE_FLAGS = "--template --rows --split --title"


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("", ""),
        ("serve", ""),
        ("resolve", ""),
        ("scan", "--all"),
        ("registry import", TEMPLATE_FLAGS),
        ("registry lint", TEMPLATE_FLAGS),
        ("registry draft", "--prefix --holder --complete"),
        ("registry diff", f"--json --prefix --format --selector {TEMPLATE_FLAGS}"),
        ("registry keygen", ""),
        ("registry sign", "--key --days"),
        ("registry schema", ""),
        ("config check", ""),
    ],
)
def test_flags(command, flags):
    text = cli(*command.split(), "--help").stdout
    offered = re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)
    assert set(offered) >= {"--config", "--offline", "--log-level", *flags.split()}


def test_shared_flags_may_come_before_the_command():
    done = cli("--offline", "--log-level", "debug", "resolve", "--json", "urn:mace:dir")
    assert done.returncode == 0
    assert json.loads(done.stdout)["chain"][0]["evidence"] == "listed"


def test_registry_diff_as_json(tmp_path):
    old = tmp_path / "old.json"
    old.write_text(json.dumps(document(P, "kept", "removed", "retired")))
    new = tmp_path / "new.json"
    retired = {"urn": f"{P}:retired", "status": "retired"}
    new.write_text(json.dumps(document(P, "kept", "added", retired)))
    expected = {
        "added": [f"{P}:added"],
        "removed": [f"{P}:removed"],
        "retired": [f"{P}:retired"],
        "held": None,
    }
    done = cli("registry", "diff", "--json", old, new)
    assert done.returncode == 0
    assert json.loads(done.stdout).items() >= expected.items()


def test_registry_draft_prints_a_document():
    flags = ["--offline", "--prefix", P, "--holder", "University", "--complete"]
    done = cli("registry", "draft", "-", *flags, stdin=f"{P}:a\n".encode())
    assert done.returncode == 0
    drafted = json.loads(done.stdout)
    assert drafted["prefixes"] == [P]
    assert drafted["holder"] == "University"
    assert drafted["complete"] is True
    assert [entry["urn"] for entry in drafted["entries"]] == [f"{P}:a"]


def test_registry_import_applies_a_template():
    rows = json.dumps({"groups": [{"name": "physics/lab 2"}]})
    flags = ["--prefix", P, "--template", P + ":${name}", "--title", "${name}"]
    flags += ["--rows", "$.groups[*]", "--split", "/"]
    done = cli("registry", "import", "-", *flags, stdin=rows.encode())
    assert done.returncode == 0
    entries = json.loads(done.stdout)["entries"]
    assert entries == [{"urn": f"{P}:physics:lab%202", "title": "physics/lab 2"}]


def test_the_schema_has_the_new_document_keys():
    definitions = json.loads(cli("registry", "schema").stdout)["$defs"]
    assert definitions["Document"]["properties"]["gaps"]["type"] == "boolean"
    assert definitions["Delegation"]["properties"]["keys"]["type"] == "array"


def test_configuration_keys(keys, tmp_path):
    secret = tmp_path / "secret"
    secret.write_text("secret")
    https = "https://127.0.0.1:1"
    cache = {"preload": False, "max_loss": 0.5, "hold": 60, "accept": ["0123456789ab"]}
    policy = {
        "drop": ["invalid", "in-doubt"],
        "allow_in_doubt": True,
        "header": "X-Groups",
        "header_format": "semicolon",
        "log_refusals": True,
        "issuers": {P: [ISSUER]},
    }
    rule = {"all": [f"{P}:a"], "any": [f"{P}:b"], "registered": True}
    overrides = [
        {"urn": f"{P}:a", "status": "registered", "reason": "Missing", "expires": "2099-01-31"},
        {"prefix": f"{P}:b", "status": "retired", "reason": "Shut"},
    ]
    branches = [
        {
            "prefix": f"{P}:json",
            "url": f"{https}/json",
            "template": [P + ":json:${name}"],
            "rows": "$.Resources[*]",
            "title": "${name}",
            "split": "/",
            "max_loss": 0.9,
            "token_file": str(secret),
            "token_header": "X-API-Key",
            "publish": "json",
            "publish_names": True,
            "sign_key_file": str(keys.private),
        },
        {
            "prefix": f"{P}:oauth",
            "url": f"{https}/oauth",
            "token_url": f"{https}/token",
            "client_id": "resolver",
            "client_secret_file": str(secret),
            "token_scope": "groups",
        },
        {"prefix": f"{P}:signed", "url": f"{https}/signed", "key_file": str(keys.public)},
        {"prefix": f"{P}:ldif", "url": https, "format": "ldif", "template": P + ":ldif:${cn}"},
        {"prefix": f"{P}:xlsx", "url": https, "format": "xlsx", "template": P + ":xlsx:${cn}"},
    ]
    config = resolver.Config.from_dict(
        {
            "network": {"offline": True},
            "cache": cache | {"store": "memory"},
            "policy": policy,
            "authorize": {"rule": rule},
            "override": overrides,
            "registry": branches,
        }
    )
    resolver.Resolver(config)

    kept = json.loads(msgspec.json.encode(config, enc_hook=str))
    assert kept["cache"].items() >= cache.items()
    assert kept["policy"].items() >= policy.items()
    assert kept["authorize"]["rule"].items() >= rule.items()
    for written, read in zip(overrides, kept["override"], strict=True):
        assert read.items() >= written.items()
    for written, read in zip(branches, kept["registry"], strict=True):
        assert read.items() >= written.items()


@pytest.mark.parametrize("scheme", ["redis+sentinel", "rediss+sentinel"])
def test_a_store_may_be_named_by_its_sentinels(scheme):
    store = f"{scheme}://127.0.0.1:1,127.0.0.1:2/primary/0?sentinel_password=secret"
    config = resolver.Config.from_dict({"cache": {"store": store}})
    assert config.cache.store == store
