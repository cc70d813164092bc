"""`domain` sources, against a real authoritative server. The domain is `localhost`."""

import pytest

from resolver import Config, Resolver
from resolver.config.model import NetworkSettings
from resolver.net.naptr import find_urls
from resolver.net.network import NetworkTransport
from resolver.net.transport import FetchError
from resolver.sources.dns import REGISTRY_SERVICE
from tests.support.daemon import settings
from tests.support.machine import free_port, need, running
from tests.support.upstream import document

P = "urn:mace:uni.example"


def pointer(owner, target, order=10, service=REGISTRY_SERVICE, flags="U", ttl=300):
    return f'{owner} {ttl} NAPTR {order} 10 "{flags}" "{service}" "!.*!{target}!" .'


def referral(owner, target):
    return f'{owner} 30 NAPTR 10 10 "" "" "" {target}'


@pytest.fixture
def serve_zone(stack, tmp_path):
    def serve(*records):
        port = free_port()
        head = "$ORIGIN localhost.\n@ 60 SOA ns admin 1 60 60 60 60\n@ 60 NS ns\n"
        (tmp_path / "zone").write_text(head + "\n".join(records) + "\n")
        files = "".join(
            f' {key}: "{tmp_path}/{key}"\n'
            for key in ("pidfile", "zonelistfile", "xfrdfile", "logfile")
        )
        (tmp_path / "nsd.conf").write_text(
            f'server:\n ip-address: 127.0.0.1@{port}\n username: ""\n database: ""\n{files}'
            f' xfrdir: "{tmp_path}"\nremote-control:\n control-enable: no\n'
            f'zone:\n name: localhost\n zonefile: "{tmp_path}/zone"\n'
        )
        stack.enter_context(running([need("nsd"), "-d", "-c", tmp_path / "nsd.conf"], port))
        return (f"127.0.0.1:{port}",)

    return serve


async def test_records_are_chosen_as_rfc_4848_says(serve_zone):
    servers = serve_zone(
        pointer("a", "https://second", order=20, flags="u", service=REGISTRY_SERVICE.upper()),
        pointer("a", "https://first", order=15),
        pointer("a", "https://other-service", service="x-other:https"),
        pointer("a", "https://unknown-flag", flags="Z"),
        f'a 300 NAPTR 1 1 "U" "{REGISTRY_SERVICE}" "!(.*)!https://expression!" .',
        referral("hop", "a"),
        referral("circle", "circle"),
        *(referral(f"long{n}", f"long{n + 1}") for n in range(9)),
        pointer("long9", "https://too-far"),
        *(pointer("big", f"https://{n}.{'x' * 200}", order=n) for n in range(30)),
    )
    transport = NetworkTransport(NetworkSettings(dns_servers=servers))

    async def find(owner):
        return await find_urls(transport, f"{owner}.localhost", REGISTRY_SERVICE)

    assert await find("a") == (["https://first", "https://second"], 300)
    assert await find("hop") == (["https://first", "https://second"], 30)
    assert [(await find(owner))[0] for owner in ("circle", "long0", "absent")] == [[], [], []]
    assert len((await find("big"))[0]) == 30  # Too large for UDP.
    with pytest.raises(FetchError, match="refused"):
        await transport.naptr("not-our-zone.test")


@pytest.mark.parametrize(
    ("path", "allow", "words"),
    [
        ("/.well-known/urn.json", ["127.0.0.1"], "Listed by"),
        ("/.well-known/inside", ["127.0.0.1"], "Listed by"),
        ("/.well-known/urn.json", [], "address policy"),
        ("/urn.json", ["127.0.0.1"], "NAPTR record must give"),
        ("/.well-known/out", ["127.0.0.1"], "redirects out"),
        ("/.well-known/away", ["127.0.0.1"], "redirects out"),
    ],
)
async def test_from_dns_to_a_document(serve_zone, upstream, pki, path, allow, words):
    upstream.serve("/urn.json", document(P, "a"))
    by_address = upstream.serve("/.well-known/urn.json", document(P, "a"))
    for name, target in (("inside", "urn.json"), ("out", "../urn.json"), ("away", by_address)):
        upstream.serve(f"/.well-known/{name}", 302, headers={"Location": target})
    servers = serve_zone(pointer("@", f"https://localhost:{upstream.port}{path}"))
    network = {"ca_file": pki.ca_file, "allow": allow, "dns_servers": servers}
    config = Config.from_dict(
        settings(network=network, registry=[{"prefix": P, "domain": "localhost"}])
    )
    async with Resolver(config) as resolver:
        assert words in (await resolver.resolve(f"{P}:a")).detail
    assert "/urn.json" not in upstream.paths
