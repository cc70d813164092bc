"""The HTTP API."""

import gc
import json
import subprocess
import sys
from urllib.parse import quote, urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resolver.web.negotiation import prefers_html
from resolver.web.routes.table import ROUTES
from tests.support.daemon import FORM
from tests.support.logins import branch
from tests.support.machine import memory_mib, sample
from tests.support.names import NAME, TEXTS
from tests.support.upstream import document

P = "urn:mace:uni.example"


@pytest.fixture
def own(start, tmp_path):
    entries = [
        {
            "urn": f"{P}:a%2Fb",
            "urls": ["javascript:alert(1)", "https://a.example/ö", "http://b.example"],
            "equivalents": ["urn:oid:1.2"],
        },
        {"urn": f"{P}:split", "urls": ["https://a.example/\r\nSet-Cookie: a=b"]},
        {"urn": f"{P}:gone", "status": "retired", "urls": ["https://a.example"]},
    ]
    (tmp_path / "own.json").write_text(json.dumps(document(P, *entries, ttl=100)))
    registry = [{"prefix": P, "file": tmp_path / "own.json", "publish": "own"}]
    return start(
        registry=registry,
        server={"cors_origins": ["https://app.example"]},
        authorize={"rule": [NAME]},
    )


@pytest.mark.parametrize(
    ("name", "status", "code", "control"),
    [
        (NAME, "registered", 200, "max-age=3600"),
        ("urn:mace:terena.org:attribute-def:schacSn1", "deprecated", 200, "max-age=3600"),
        ("urn:mace:egi.eu:x", "delegated", 200, "max-age=3600"),
        ("urn:mace:nobody", "unknown", 404, "max-age=3600"),
        ("urn:glue:nobody:1", "unknown", 404, "max-age=3600"),
        ("urn:mace:safire.ac.za:entitlement:certs:ssl", "retired", 410, "max-age=3600"),
        ("nonsense", "invalid", 400, "no-store"),
        ("urn:isbn:1", "unsupported", 422, "max-age=3600"),
        ("urn:schac:personalUniqueID:it:CF:1", "registered", 200, "no-store"),
        ("urn:glue:pen:1", "delegated", 200, "max-age=0"),
    ],
)
def test_status_codes_and_caching(daemon, name, status, code, control):
    reply = daemon.get(f"/resolve/{name}")
    assert (reply.json["status"], reply.status, reply.headers["Cache-Control"]) == (
        status,
        code,
        control,
    )
    assert reply.headers["Vary"] == "Accept"


@settings(max_examples=100)
@given(st.one_of(TEXTS, st.text()))
def test_any_name_survives_the_path_the_query_and_the_body(daemon, text):
    record = daemon.get(f"/resolve/{quote(text, safe=':+/')}").json
    assert record["input"] == text
    form = urlencode({"urn": text})
    for reply in (
        daemon.get(f"/resolve?{form}"),
        daemon.post("/resolve", form, **FORM),
        daemon.post("/resolve", {"urns": [text]}),
    ):
        assert reply.json == {"results": [record]}
    assert daemon.get(f"/resolve/{quote(text)}", Accept="text/html").status < 500


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("/resolve/a%252F+%23//../b?ignored", "a%2F+#//../b"),
        ("/%72esolve/a%0A%00%zz", "a\n\0%zz"),
        ("/resolve/%FF", "\ufffd"),
        ("http://proxy.example/resolve/a%2541", "a%41"),
        ("/resolve/" + "a" * 60_000, "a" * 60_000),
    ],
    ids=range(5),
)
def test_the_path_is_decoded_exactly_once(daemon, path, text):
    assert daemon.get(path).json["input"] == text


def test_no_sample_name_causes_a_500(daemon):
    names = [
        json.loads(line)["name"] for line in sample("names/wild.jsonl").read_text().splitlines()
    ]
    names += [
        json.loads(line.split("\t")[0])
        for line in sample("names/rfc8141-syntax.tsv").read_text().splitlines()[1:]
    ]
    assert [daemon.resolve(name)["input"] for name in names] == names


@pytest.mark.parametrize(
    ("method", "path", "body", "headers", "status"),
    [
        ("GET", "/nowhere", None, {}, 404),
        ("DELETE", f"/resolve/{NAME}", None, {}, 405),
        ("GET", "/resolve", None, {}, 400),
        ("GET", f"/resolve/{NAME}", None, {"URN_Resolver_Hops": "-1"}, 400),
        ("POST", "/resolve", {"urns": [1]}, {}, 400),
        ("POST", "/resolve", "name=x", FORM, 400),
        ("POST", "/resolve", '{"urns": ["\\ud800"]}', {}, 400),
        ("POST", "/check", '{"attributes": {"a": ' + "[" * 99_999, {}, 400),
        ("POST", "/resolve", {"urns": ["x"] * 10_001}, {}, 413),
        ("POST", "/check", {"attributes": {"entitlements": ["urn:"] * 10_001}}, {}, 413),
        ("POST", "/resolve", " " * (4 << 20) + "{}", {}, 413),
        ("POST", "/resolve", [b" " * (1 << 20)] * 5, {}, 413),
        ("POST", "/resolve", "x", {"Content_Encoding": "gzip"}, 415),
        ("GET", "/search?page=0", None, {}, 400),
        ("GET", "/browse/urn:isbn", None, {}, 404),
    ],
    ids=range(15),
)
def test_a_faulty_request_gets_problem_details(daemon, method, path, body, headers, status):
    reply = daemon.get(path, method, body, **headers)
    assert (reply.status, reply.json["status"]) == (status, status)
    assert reply.headers["Content-Type"] == "application/problem+json"


def test_a_full_batch_keeps_its_order(daemon):
    names = [f"urn:mace:egi.eu:{number}" for number in range(10_000)]
    assert [
        record["urn"] for record in daemon.post("/resolve", {"urns": names}).json["results"]
    ] == names


def test_json_is_read_when_curl_calls_it_a_form(daemon):
    assert daemon.post("/resolve", json.dumps({"urns": [NAME]}), **FORM).json["results"][0]["valid"]


@pytest.mark.parametrize(
    ("accept", "html"),
    [
        ("text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8", True),
        ("text/html;q=0.5, application/json", False),
        ("application/json;q=0.1, TEXT/*", True),
        ("text/html, application/json", False),
        ("text/html;q=0", False),
        ("application/json;q=0, */*", True),
        ("*/*", False),
        ("image/png", False),
    ],
)
def test_negotiation(accept, html):
    assert prefers_html(accept) is html


def test_head_and_conditional_requests(daemon):
    path = f"/resolve/{NAME}"
    reply, head = daemon.get(path), daemon.get(path, "HEAD")
    assert (head.body, head.headers["Content-Length"]) == (b"", str(len(reply.body)))
    etag = reply.headers["ETag"]
    again = daemon.get(path, If_None_Match=f'"other", W/{etag}')
    assert (again.status, again.body, again.headers["ETag"]) == (304, b"", etag)
    assert daemon.get(path, If_None_Match=etag, Accept="text/html").status == 200
    assert daemon.get("/resolve/urn:mace:nobody", If_None_Match="*").status == 404


def test_cors_and_the_age_of_an_answer(own, daemon):
    allowed = own.get(f"/resolve/{P}:split", Origin="https://app.example").headers
    assert (allowed["Access-Control-Allow-Origin"], allowed["Vary"]) == (
        "https://app.example",
        "Accept, Origin",
    )
    assert 0 < int(allowed["Cache-Control"].removeprefix("max-age=")) <= 100
    assert (
        "POST"
        in own.get("/check", "OPTIONS", Origin="https://app.example").headers[
            "Access-Control-Allow-Methods"
        ]
    )
    assert own.get("/authorize/rule", "OPTIONS", Origin="https://app.example").status == 403
    for server, origin in ((own, "https://other.example"), (daemon, "https://app.example")):
        assert "Access-Control-Allow-Origin" not in server.get("/healthz", Origin=origin).headers


def test_rfc_2169(own):
    name = f"{P}:a%2Fb"
    for service in ("N2L", "i2l"):
        reply = own.get(f"/uri-res/{service}?{name}")
        assert (reply.status, reply.headers["Location"]) == (303, "https://a.example/%C3%B6")
    assert (
        own.get(f"/uri-res/N2Ls?{name}").text
        == f"# {name}\r\nhttps://a.example/%C3%B6\r\nhttp://b.example\r\n"
    )
    assert own.get(f"/uri-res/I2Ns?{name}").text == f"# {name}\r\nurn:oid:1.2\r\n"
    assert own.get(f"/uri-res/N2C?{name}").json["urn"] == name
    assert [own.get(f"/uri-res/N2L?{P}:{n}").status for n in ("split", "gone", "a/b")] == [
        404,
        410,
        404,
    ]
    assert own.get(f"/uri-res/N2R?{name}").status == 404


def test_every_route_is_described(daemon):
    described = {
        "".join(path[1:].partition("/")[:2]) for path in daemon.get("/openapi.json").json["paths"]
    }
    assert described == set(ROUTES) - {"static/", "browse"}


def test_schemathesis_finds_no_undocumented_status_or_shape(own, tmp_path):
    checks = (
        "not_a_server_error,status_code_conformance,"
        "content_type_conformance,response_schema_conformance"
    )
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{own.url}/openapi.json",
        f"--checks={checks}",
    ]
    options = [
        "--seed=1",
        "--max-examples=40",
        "--max-redirects=0",
        "--phases=examples,coverage,fuzzing",
    ]
    done = subprocess.run([*command, *options], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, " passed" in done.stdout) == (0, True), done.stdout + done.stderr


@pytest.mark.parametrize("route", ["/resolve", "/check"])
def test_a_huge_reply_is_streamed(start, tmp_path, route):
    listed = document(P, {"urn": f"{P}:a", "description": "x" * 60_000})
    daemon, names = start(registry=[branch(tmp_path, listed)]), [f"{P}:a"] * 3000
    reply = daemon.post(route, {"urns": names, "attributes": {"entitlements": names}})
    assert (reply.body.count(b'"status":"registered"'), reply.body[-1:]) == (3000, b"}")
    assert reply.headers["Transfer-Encoding"] == "chunked"
    assert memory_mib(daemon.process.pid, "VmHWM") < 150
    usual = daemon.post(route, {"urns": names[:70], "attributes": {"entitlements": names[:70]}})
    assert ("Content-Length" in usual.headers, bool(usual.json["results"])) == (True, True)


async def test_a_batch_leaves_nothing_for_the_garbage_collector(story):
    engine = story.start().engine
    gc.collect()
    gc.disable()
    try:
        await engine.records(["urn:mace:dir", "urn:mace:nobody", "bad"] * 50)
        assert gc.collect() == 0
    finally:
        gc.enable()
