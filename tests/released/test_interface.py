"""The routes, flags, configuration keys, metrics and library names that must keep working."""

import json
import re

import msgspec
import pytest

import resolver
from tests.support.daemon import Daemon, cli
from tests.support.upstream import document

P = "urn:mace:uni.example"
RECORD = (
    "input urn namespace status valid detail entry chain fields equivalents replaced_by "
    "suggestions warnings personal stale"
)
HOP = "prefix holder via page source as_of"
ITEM = "kind name title status"
PROBLEM = "type title status detail"
SOURCE = "source kind prefixes state as_of age entries skipped problems last_error next_attempt"
LOGIN = {"attributes": {"entitlements": [f"{P}:a", f"{P}:gone"]}}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daemon")
    entries = [
        {"urn": f"{P}:a", "urls": ["https://uni.example/"]},
        {"urn": f"{P}:old", "status": "deprecated"},
        {"urn": f"{P}:gone", "status": "retired"},
    ]
    (folder / "urn.json").write_text(json.dumps(document(P, *entries)))
    registry = [{"prefix": P, "file": "urn.json", "publish": "uni"}]
    with Daemon(folder, registry=registry, authorize={"rule": [f"{P}:a"]}) as running:
        yield running


def keys_at(value, path):
    for step in path.split():
        value = value[int(step) if step.isdigit() else step]
    return set(value)


@pytest.mark.parametrize(
    ("request_line", "body", "code", "keys"),
    [
        (
            f"GET /resolve/{P}:a",
            None,
            200,
            {"": RECORD, "entry": "title description pattern captures urls data", "chain 0": HOP},
        ),
        (f"GET /resolve/{P}:A", None, 404, {"warnings 0": "code detail"}),
        (f"GET /resolve?urn={P}:a", None, 200, {"": "results", "results 0": RECORD}),
        ("POST /resolve", {"urns": [f"{P}:a"]}, 200, {"results 0": RECORD}),
        ("POST /resolve", {"urns": [1]}, 400, {"": PROBLEM}),
        (
            "POST /check",
            LOGIN,
            200,
            {"": "attributes dropped results", "results entitlements 1": RECORD},
        ),
        ("POST /check?results=false", LOGIN, 200, {"dropped": "entitlements"}),
        ("GET /authorize/rule", None, 200, {"": "allowed detail"}),
        (f"PUT /authorize?require={P}:a", None, 200, {"": "allowed detail"}),
        (f"GET /authorize?require={P}:old", None, 403, {"": "allowed detail"}),
        (f"GET /uri-res/N2L?{P}:a", None, 303, {}),
        (f"GET /uri-res/N2Ls?{P}:a", None, 200, {}),
        (f"GET /uri-res/I2Ns?{P}:a", None, 200, {}),
        (f"GET /uri-res/N2C?{P}:a", None, 200, {"": RECORD}),
        ("GET /", None, 200, {"": "prefix chain note items page next_page", "items 0": ITEM}),
        (f"GET /browse/{P}", None, 200, {"chain 0": HOP, "items 0": ITEM}),
        ("GET /search?q=gone", None, 200, {"": "query items page next_page", "items 0": ITEM}),
        ("GET /registries/uni.json", None, 200, {"": "version prefixes complete entries"}),
        ("GET /healthz", None, 200, {"": "status"}),
        ("GET /readyz", None, 200, {"": "status"}),
        (
            "GET /status",
            None,
            200,
            {
                "": "offline snapshot store sources",
                "store": "kind state error",
                "sources 0": SOURCE,
            },
        ),
        ("GET /openapi.json", None, 200, {"": "openapi paths"}),
        ("GET /nowhere", None, 404, {"": PROBLEM}),
    ],
)
def test_routes(daemon, request_line, body, code, keys):
    method, path = request_line.split()
    reply = daemon.get(path, method, body, X_Entitlements=f"staff;{P}:a")
    assert reply.status == code
    for place, names in keys.items():
        assert keys_at(reply.json, place) >= set(names.split())


@pytest.mark.parametrize(
    ("name", "status", "valid", "code"),
    [
        (f"{P}:a", "registered", True, 200),
        (f"{P}:old", "deprecated", True, 200),
        ("urn:ivis:1:a", "delegated", None, 200),
        ("urn:mace:nobody", "unknown", None, 404),
        (f"{P}:b", "unregistered", False, 404),
        (f"{P}:gone", "retired", False, 410),
        ("nonsense", "invalid", False, 400),
        ("urn:isbn:1", "unsupported", None, 422),
        ("urn:glue:pen:1", "unavailable", None, 503),
    ],
)
def test_statuses(daemon, name, status, valid, code):
    reply = daemon.get(f"/resolve/{name}")
    assert (reply.json["status"], reply.json["valid"], reply.status) == (status, valid, code)


@pytest.mark.parametrize(
    "series",
    [
        'answers_total{namespace="mace",status="registered"}',
        *(f'cache_results_total{{result="{r}"}}' for r in ("hit", "miss", "waited", "stale")),
        *(
            f'fetches_total{{kind="{kind}",outcome="{outcome}"}}'
            for kind in ("registry", "file", "dns", "resolver", "gleif", "pen", "peppol")
            for outcome in ("fetched", "unchanged", "stored", "failed")
        ),
        *(
            f'request_duration_seconds_count{{route="{route}"}}'
            for route in ("resolve", "batch", "check", "authorize", "other")
        ),
        *(
            f'{name}{{kind="file",prefix="{P}"}}'
            for name in ("copy_age_seconds", "source_up", "source_stale")
        ),
        "store_up",
    ],
)
def test_metrics(daemon, series):
    assert f"\nurn_resolver_{series} " in daemon.get("/metrics").text


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("serve", "--listen"),
        ("resolve", "--json"),
        ("scan", "--json --show-personal"),
        ("registry import", "--prefix --format --selector --holder --complete"),
        ("registry lint", "--prefix --format --selector"),
        ("registry schema", ""),
        ("config check", ""),
    ],
)
def test_flags(command, flags):
    offered = re.findall(r"^  (--[\w-]+)", cli(*command.split(), "--help").stdout, re.MULTILINE)
    assert set(offered) >= {"--config", "--offline", *flags.split()}


def test_json_output():
    resolved = cli("resolve", "--offline", "--json", "urn:mace:dir")
    assert set(json.loads(resolved.stdout)) >= set(RECORD.split())
    scanned = json.loads(cli("scan", "--offline", "--json", "-", stdin=b"urn:mace:dir\n").stdout)
    assert (set(scanned), scanned["line"]) == ({"file", "line", "record"}, 1)


def test_configuration_keys(pki, tmp_path):
    (certificate, key), any_file = pki.files(), pki.ca_file
    (token := tmp_path / "token").write_text("token")
    https = "https://127.0.0.1:1"
    tables = {
        "server": {
            "listen": "127.0.0.1:1",
            "admin_listen": "127.0.0.1:2",
            "workers": 2,
            "tls_cert": certificate,
            "tls_key": key,
            "access_log": True,
            "pages": False,
            "cors_origins": ["*"],
            "client_timeout": 3,
        },
        "network": {
            "offline": True,
            "timeout": 3,
            "allow": ["127.0.0.0/8"],
            "ca_file": pki.ca_file,
            "dns_servers": ["127.0.0.1:53"],
            "proxy": "http://127.0.0.1:1",
            "max_fetches": 3,
            "max_fetches_per_host": 2,
        },
        "cache": {
            "store": "memory",
            "default_ttl": 2,
            "min_ttl": 1,
            "max_ttl": 3,
            "stale_wait": 1,
            "max_stale": 4,
            "document_memory_mib": 5,
            "answer_memory_mib": 6,
            "store_mib": 7,
        },
        "glue": {
            "lei_url": https,
            "pen_url": https,
            "pen_file": any_file,
            "peppol": True,
            "peppol_directory_url": https,
            "peppol_zone": "peppol.test",
        },
        "policy": {
            "drop": ["invalid", "unknown"],
            "keep_prefixes": [P],
            "rewrite": True,
            "attributes": ["isMemberOf"],
            "deadline": 2,
        },
        "authorize": {"rule": [f"{P}:a"]},
    }
    branches = [
        {"url": https, "holder": "U", "format": "html", "selector": "ul", "complete": True},
        {"file": any_file, "publish": "uni", "forward_personal": True},
        {"resolver": https, "client_cert": certificate, "client_key": key, "ca_file": pki.ca_file},
        {"resolver": https, "token_file": str(token)},
        {"domain": "uni.example"},
    ]
    branches = [{"prefix": f"{P}:{n}"} | branch for n, branch in enumerate(branches)]
    config = resolver.Config.from_dict(tables | {"registry": branches})
    resolver.Resolver(config)
    kept = json.loads(msgspec.json.encode(config, enc_hook=str))
    for written, read in zip(
        [*tables.values(), *branches], [*map(kept.get, tables), *kept["registry"]], strict=True
    ):
        assert written.items() <= read.items()


async def test_library(tmp_path):
    (file := tmp_path / "config.toml").write_text("[network]\noffline = true")
    async with resolver.Resolver(config=resolver.Config.load(path=file)) as library:
        record = await library.resolve(name="urn:mace:dir")
        assert await library.resolve_many(names=iter(["urn:mace:dir"])) == [record]
    assert isinstance(record, resolver.Record)
    assert resolver.Record(*(getattr(record, key) for key in RECORD.split())) == record
    assert resolver.Config.from_dict(settings={}) == resolver.Config()
    with pytest.raises(resolver.ConfigError):
        resolver.Config.from_dict({"cahce": {}})
