"""Redis when its primary changes, and over TLS."""

import pytest
import redis

from resolver import ConfigError
from resolver.config.model import CacheSettings
from resolver.store.guarded import GuardedStore
from tests.support.machine import eventually, free_port, need, running
from tests.support.sentinel import Fleet
from tests.support.upstream import document

P = "urn:mace:uni.example"


def store_state(daemon):
    return daemon.get("/status").json["store"]["state"]


@pytest.mark.parametrize("how", ["ordered", "killed"])
def test_a_fail_over_under_sentinel(start, stack, upstream, pki, tmp_path, how):
    fleet = Fleet(stack, tmp_path)
    prefixes = [P, "urn:mace:later"]
    registry = [{"prefix": p, "url": upstream.serve(f"/{p}", document(p, "a"))} for p in prefixes]
    tables = {"registry": registry, "cache": {"store": fleet.url, "preload": False}}
    daemon = start(network={"ca_file": pki.ca_file}, **tables)
    assert daemon.resolve(f"{P}:a")["valid"]
    fleet.fail_over(kill=how == "killed")
    marks = set(redis.Redis(port=fleet.primary()).keys("*:mark:*"))
    redis.Redis(port=fleet.primary()).delete(*marks, "-")
    eventually(lambda: redis.Redis(port=fleet.primary()).keys("*:mark:*"), timeout=40)
    eventually(lambda: store_state(daemon) == "ok")
    assert daemon.resolve("urn:mace:later:a")["valid"]
    reader = start(network={"ca_file": pki.ca_file, "offline": True}, **tables)
    assert [reader.resolve(f"{prefix}:a")["valid"] for prefix in prefixes] == [True, True]


async def test_a_read_only_server_is_left_so_that_its_address_is_looked_up_again(stack, tmp_path):
    """As behind a load balancer, where only a new connection reaches the new primary."""
    port = free_port()
    command = [need("redis-server"), "--port", str(port), "--bind", "127.0.0.1", "--dir", tmp_path]
    stack.enter_context(running(command, port))
    admin, store = (
        redis.Redis(port=port),
        GuardedStore(CacheSettings(store=f"redis://127.0.0.1:{port}")),
    )
    await store.put("a", b"1", 60, "documents")
    admin.replicaof("127.0.0.1", 1)
    assert len(admin.client_list()) == 2
    await store.put("a", b"2", 60, "documents")
    eventually(lambda: len(admin.client_list()) == 1)
    await store.close()


@pytest.mark.parametrize(
    "url",
    [
        "redis://127.0.0.1?pasword=secret",
        "redis://127.0.0.1?socket_timeout=soon",
        "redis://127.0.0.1?ssl_ca_certs=secret",
        "redis://127.0.0.1?decode_responses=yes",
        "rediss://127.0.0.1?ssl_cert_reqs=secret",
        "redis+sentinel://127.0.0.1:26379",
        "redis+sentinel://127.0.0.1:port/name",
        "redis+sentinel://127.0.0.1/name?pasword=secret",
    ],
)
def test_a_bad_url_is_a_configuration_error(url):
    with pytest.raises(ConfigError, match=r"cache\.store") as fault:
        GuardedStore(CacheSettings(store=url))
    assert "secret" not in str(fault.value)


async def test_rediss_trusts_the_systems_authorities_and_those_in_its_url(stack, pki, tmp_path):
    port, (certificate, key) = free_port(), pki.files()
    tls = ["--tls-port", str(port), "--tls-cert-file", certificate, "--tls-key-file", key]
    command = [need("redis-server"), "--port", "0", "--bind", "127.0.0.1", "--dir", tmp_path]
    stack.enter_context(running([*command, *tls, "--tls-auth-clients", "no"], port))
    errors = []
    for query in ("", f"?ssl_ca_certs={pki.ca_file}"):
        store = GuardedStore(CacheSettings(store=f"rediss://localhost:{port}{query}"))
        await store.put("a", b"1", 60, "documents")
        await store.close()
        errors.append(store.error)
    assert ("certificate" in errors[0], errors[1]) == (True, None)
