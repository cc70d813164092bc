"""The HTTPS client, over real TLS."""

import asyncio
import gzip
import json
import ssl
import subprocess
import zlib
from datetime import UTC, datetime
from ipaddress import ip_network

import pytest
from aiohttp import web

from resolver.net.addresses import is_confined, may_connect
from tests.support.federation import UNIVERSITY, federation
from tests.support.machine import memory_mib, need
from tests.support.names import codes
from tests.support.pki import Pki
from tests.support.upstream import Upstream, document

P = "urn:mace:uni.example"
LOOPBACK = {"allow": ["127.0.0.0/8"]}


def branch(url, **keys):
    return [{"prefix": P, "url": url, **keys}]


def delegating(url):
    return document(P, "own", delegations=[{"prefix": f"{P}:d", "registry": url}])


@pytest.fixture
def other(stack, pki):
    return stack.enter_context(Upstream(pki.server_context()))


async def test_fifty_callers_cause_one_fetch_at_each_of_three_levels(stack, pki, live):
    servers, tables = federation(stack, pki)
    resolver = await live(**tables)
    records = await asyncio.gather(*(resolver.resolve(f"{UNIVERSITY}:card:{n}") for n in range(50)))
    assert {record.status for record in records} == {"registered"}
    assert [(hop.holder, hop.via) for hop in records[0].chain] == [
        ("Example Root", "root"),
        ("Example NREN", "delegation"),
        ("Example University", "delegation"),
    ]
    assert [[request.path_qs for request in s.requests] for s in servers] == [["/urn.json"]] * 3


@pytest.mark.parametrize(
    ("fault", "words"),
    [("untrusted", "issuer"), ("expired", "expired"), ("wrong host", "mismatch")],
)
async def test_a_bad_certificate(stack, pki, live, tmp_path, fault, words):
    contexts = {
        "untrusted": lambda: Pki(tmp_path).server_context(),
        "expired": lambda: pki.server_context(not_after=datetime(2020, 1, 1, tzinfo=UTC)),
        "wrong host": lambda: pki.server_context("other.example"),
    }
    server = stack.enter_context(Upstream(contexts[fault]()))
    record = await (await live(registry=branch(server.serve("/", document(P, "a"))))).resolve(
        f"{P}:a"
    )
    assert (record.status, server.requests) == ("unavailable", [])
    assert "certificate" in record.detail
    assert words in record.detail


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
async def test_old_tls_is_refused(stack, pki, live):
    context = pki.server_context()
    context.set_ciphers("ALL:@SECLEVEL=0")
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1_1
    server = stack.enter_context(Upstream(context))
    resolver = await live(registry=branch(server.serve("/", document(P, "a"))))
    assert (await resolver.resolve(f"{P}:a")).status == "unavailable"


async def test_a_redirect_to_http_is_not_followed(stack, upstream, live):
    plain = stack.enter_context(Upstream(None))
    url = upstream.serve("/", 302, headers={"Location": plain.serve("/", document(P, "a"))})
    record = await (await live(registry=branch(url), network=LOOPBACK)).resolve(f"{P}:a")
    assert (record.status, plain.requests) == ("unavailable", [])
    assert "not HTTPS" in record.detail


@pytest.mark.parametrize(("redirects", "status"), [(5, "registered"), (6, "unavailable")])
async def test_five_redirects_and_links_relative_to_the_last(upstream, live, redirects, status):
    for step in range(redirects):
        upstream.serve(
            f"/{step}/", 301, headers={"Location": f"../{step + 1}/", "Set-Cookie": "a=b"}
        )
    upstream.serve(f"/{redirects}/", delegating("d.json"))
    upstream.serve(f"/{redirects}/d.json", document(f"{P}:d", "a"))
    assert (
        await (await live(registry=branch(f"{upstream.url}/0/"))).resolve(f"{P}:d:a")
    ).status == status
    assert not any("Cookie" in request.headers for request in upstream.requests)


async def test_a_registry_cannot_speak_outside_its_branch(upstream, live):
    greedy = document(
        "urn:mace", "uni.example:d:a", "uni.example:d:b", "uni.example:stolen", "dir:stolen"
    )
    url = upstream.serve("/", delegating(upstream.serve("/d", greedy)))
    resolver = await live(registry=branch(url))
    names = [f"{P}:d:a", f"{P}:stolen", "urn:mace:dir:stolen"]
    assert [(await resolver.resolve(n)).status for n in names] == [
        "registered",
        "unregistered",
        "unknown",
    ]


async def test_a_lapsed_delegation_is_not_fetched(upstream, live):
    lapsed = {
        "prefix": f"{P}:d",
        "registry": upstream.serve("/d", document(f"{P}:d", "a")),
        "expires": "2020-01-01",
    }
    url = upstream.serve("/", document(P, delegations=[lapsed]))
    record = await (await live(registry=branch(url))).resolve(f"{P}:d:a")
    assert (record.status, codes(record), upstream.paths) == (
        "unregistered",
        ["delegation-lapsed"],
        ["/"],
    )


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
@pytest.mark.parametrize("by", ["delegation", "redirect"])
async def test_the_address_policy_is_applied_on_connecting(upstream, other, live, host, by):
    target = other.serve("/", document(f"{P}:d", "a")).replace("127.0.0.1", host)
    if by == "redirect":
        target = upstream.serve("/d", 302, headers={"Location": target})
    registry = branch(upstream.serve("/", delegating(target)))
    record = await (await live(registry=registry)).resolve(f"{P}:d:a")
    assert (record.status, other.requests) == ("unavailable", [])
    assert "network.allow" in record.detail
    assert (await (await live(registry=registry, network=LOOPBACK)).resolve(f"{P}:d:a")).valid


@pytest.mark.parametrize(
    "address",
    [
        "0.0.0.0",
        "10.1.2.3",
        "100.64.0.1",
        "127.0.0.1",
        "169.254.0.1",
        "172.16.0.1",
        "192.0.0.8",
        "192.168.0.1",
        "198.18.0.1",
        "224.0.0.1",
        "255.255.255.255",
        "::",
        "::1",
        "::ffff:10.0.0.1",
        "::10.0.0.1",
        "64:ff9b::a00:1",
        "64:ff9b:1::1",
        "2002:a00:1::",
        "2001::1",
        "2001:db8::1",
        "fc00::1",
        "fe80::1%lo",
        "fec0::1",
        "ff02::1",
        "nonsense",
    ],
)
def test_addresses_that_are_not_public(address):
    assert not may_connect(address, [])


def test_addresses_that_are_public_or_allowed():
    assert all(may_connect(a, []) for a in ("93.184.216.34", "2a00:1450::1", "64:ff9b::5db8:d822"))
    allow = [ip_network("10.1.0.0/16")]
    assert [may_connect(a, allow) for a in ("10.1.2.3", "::ffff:10.1.2.3", "10.2.0.1")] == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("url", "confined"),
    [
        ("https://uni.example/.well-known/urn.json", True),
        ("https://URN.uni.example:8443/.well-known/a/b", True),
        ("http://uni.example/.well-known/urn.json", False),
        ("https://people.uni.example/.well-known/urn.json", False),
        ("https://uni.example.other.test/.well-known/urn.json", False),
        ("https://uni.example@other.test/.well-known/urn.json", False),
        ("https://uni.example/~student/.well-known/urn.json", False),
        ("https://uni.example/.well-known/../~student/x", False),
        ("https://uni.example/.well-known/%2e%2e/x", False),
        ("https://uni.example/.well-known/%252e%252e/x", False),
    ],
)
def test_where_dns_may_point(url, confined):
    assert is_confined(url, "uni.example") is confined


async def test_credentials_go_only_to_the_configured_origin(stack, pki, live, tmp_path):
    private = Pki(tmp_path)
    home = stack.enter_context(Upstream(private.server_context(clients=private)))
    asking = pki.server_context(clients=private)
    asking.verify_mode = ssl.CERT_OPTIONAL
    away, shown = stack.enter_context(Upstream(asking)), []

    async def note_certificate(request):
        shown.append(request.transport.get_extra_info("peercert"))
        return web.json_response(document(f"{P}:d", "secret-plan"))

    url = home.serve(
        "/",
        delegating(home.serve("/d", 302, headers={"Location": away.serve("/", note_certificate)})),
    )
    (tmp_path / "token").write_bytes("s3cret\r\n".encode("utf-16"))
    certificate, key = private.files()
    keys = {"ca_file": private.ca_file, "token_file": tmp_path / "token"}
    resolver = await live(
        registry=branch(url, client_cert=certificate, client_key=key, **keys), network=LOOPBACK
    )
    assert (await resolver.resolve(f"{P}:d:secret-plan")).valid
    assert {request.headers["Authorization"] for request in home.requests} == {"Bearer s3cret"}
    assert ("Authorization" in away.requests[0].headers, shown) == (False, [None])
    assert (await resolver.resolve(f"{P}:d:secret-plam")).suggestions == ()
    assert (
        await (await live(registry=branch(url, **keys))).resolve(f"{P}:own")
    ).status == "unavailable"


async def test_a_branchs_authority_is_not_trusted_elsewhere(stack, live, tmp_path):
    private = Pki(tmp_path)
    url = stack.enter_context(Upstream(private.server_context())).serve(
        "/", document("urn:mace", "{a}:{b}")
    )
    resolver = await live(
        registry=[*branch(url, ca_file=private.ca_file), {"prefix": "urn:mace:b", "url": url}]
    )
    assert [(await resolver.resolve(n)).valid for n in (f"{P}:x", "urn:mace:b:x")] == [True, None]


async def test_secrets_in_a_url_are_used_and_never_shown(upstream, live):
    url = (
        upstream.serve("/", document(P, "a")).replace("//", "//user:hunter2@")
        + "?id=1&access_token=hunter2"
    )
    record = await (await live(registry=branch(url))).resolve(f"{P}:a")
    assert record.chain[-1].source == f"{upstream.url}/?id=1&access_token=hidden"
    assert upstream.requests[0].headers["Authorization"].startswith("Basic ")
    assert upstream.requests[0].query["access_token"] == "hunter2"


async def test_only_the_configured_proxy_is_used(upstream, other, live, monkeypatch):
    tunnels = []

    async def pipe(reader, writer):
        while data := await reader.read(65536):
            writer.write(data)
        writer.close()

    async def proxy(reader, writer):
        tunnels.append(port := int((await reader.readuntil(b"\r\n\r\n")).split()[1].split(b":")[1]))
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        await asyncio.gather(
            pipe(reader, far_writer), pipe(far_reader, writer), return_exceptions=True
        )

    server = await asyncio.start_server(proxy, "127.0.0.1", 0)
    address = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    monkeypatch.setenv("HTTPS_PROXY", address)
    registry = branch(upstream.serve("/", delegating(other.serve("/", document(f"{P}:d", "a")))))
    assert (await (await live(registry=registry)).resolve(f"{P}:own")).valid
    assert tunnels == []
    assert (
        await (await live(registry=registry, network={"proxy": address})).resolve(f"{P}:d:a")
    ).valid
    assert tunnels == [upstream.port, other.port]
    server.close()


async def test_gzip_is_read_whole_or_not_at_all(upstream, live):
    packed = gzip.compress(json.dumps(document(P, "a")).encode())
    for body, status in ((packed, "registered"), (packed[:-4], "unavailable")):
        url = upstream.serve("/", body, headers={"Content-Encoding": "gzip"})
        assert (await (await live(registry=branch(url))).resolve(f"{P}:a")).status == status


async def test_fetches_to_one_host_queue(upstream, live):
    busy = most = 0

    async def count(request):
        nonlocal busy, most
        busy, most = busy + 1, max(most, busy + 1)
        await asyncio.sleep(0.05)
        busy -= 1
        return web.json_response(document(P, "{a}:{b}"))

    upstream.serve("*", count)
    children = [{"prefix": f"{P}:{n}", "registry": f"d{n}"} for n in range(8)]
    url = upstream.serve("/", document(P, delegations=children))
    resolver = await live(registry=branch(url), network={"max_fetches_per_host": 2})
    assert all(
        record.valid for record in await resolver.resolve_many(f"{P}:{n}:x" for n in range(8))
    )
    assert most <= 2


@pytest.mark.slow
def test_a_hostile_registry_costs_only_its_own_branch(upstream, other, pki, start):
    async def trickle(request):
        response = web.StreamResponse()
        await response.prepare(request)
        for _ in range(100):
            await response.write(b" ")
            await asyncio.sleep(0.1)
        return response

    async def endless(request):
        prefix = request.query.get("p", f"{P}:endless")
        below = {"prefix": f"{prefix}:x", "registry": f"endless?p={prefix}:x"}
        return web.json_response(document(prefix, delegations=[below]))

    packer = zlib.compressobj(wbits=31)
    bomb = b"".join(packer.compress(bytes(1 << 20)) for _ in range(400)) + packer.flush()
    deep = b'{"version": 1, "entries": ' + b"[" * 200_000 + b"]" * 200_000 + b"}"
    hostile = {
        "bomb": (
            upstream.serve("/bomb", bomb, headers={"Content-Encoding": "gzip"}),
            "larger than 32 MiB",
        ),
        "trickle": (upstream.serve("/trickle", trickle), "within 2 s"),
        "circle": (upstream.serve("/circle", 302, headers={"Location": "/circle"}), "more than 5"),
        "endless": (upstream.serve("/endless", endless), "16 hops"),
        "deep": (upstream.serve("/deep", deep), "nested too deeply"),
        "tiny": (
            upstream.serve("/tiny", b'{"entries": [' + b"{}," * 10_000_000 + b"0]}"),
            "values",
        ),
        "page": (upstream.serve("/page", f"<li>{P}:page:x", "text/html"), "web page"),
        "inside": (other.serve("/", document(f"{P}:inside")), "address policy"),
    }
    children = [{"prefix": f"{P}:{name}", "registry": url} for name, (url, _) in hostile.items()]
    top = upstream.serve("/", document(P, "own", delegations=children))
    daemon = start(registry=branch(top), network={"ca_file": pki.ca_file, "timeout": 2})
    for name, (_, words) in hostile.items():
        reply = daemon.get(f"/resolve/{P}:{name}{':x' * 30}")
        assert (reply.status, int(reply.headers["Retry-After"]) > 0) == (503, True)
        assert words in reply.json["detail"]
        assert daemon.resolve(f"{P}:own")["valid"]
    assert daemon.get("/readyz").status == 200
    assert memory_mib(daemon.process.pid, "VmHWM") < 250


@pytest.mark.parametrize("flags", [0, ssl.VERIFY_X509_STRICT], ids=["python 3.11", "python 3.13"])
async def test_a_private_authority_without_key_usage(stack, live, tmp_path, monkeypatch, flags):
    def openssl(arguments):
        subprocess.run([need("openssl"), *arguments.split()], cwd=tmp_path, check=True)

    def default_context(make=ssl.create_default_context, **options):
        (context := make(**options)).verify_flags |= flags
        return context

    new = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    signed = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
    openssl(f"{new} -subj /CN=campus -keyout ca.key -out ca.pem")
    openssl(f"{new} -subj /CN=a -keyout a.key -out a.pem {signed}")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "a.pem", tmp_path / "a.key")
    url = stack.enter_context(Upstream(context)).serve("/", document(P, "a"))
    monkeypatch.setattr(ssl, "create_default_context", default_context)
    resolver = await live(registry=branch(url, ca_file=tmp_path / "ca.pem"))
    assert (await resolver.resolve(f"{P}:a")).status == "registered"
