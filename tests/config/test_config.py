"""The configuration, and `config check`."""

import json
import os

import pytest

from resolver import Config, ConfigError
from resolver.web.service import Service
from tests.support.daemon import cli, settings, toml
from tests.support.machine import ROOT
from tests.support.pki import Pki
from tests.support.upstream import Upstream, document

P = "urn:mace:uni.example"
BRANCH = f'[[registry]]\nprefix = "{P}"\n'
URL = 'url = "https://uni.example/"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[cahce]", 'cahce: unknown key; did you mean "cache"?'),
        ("[cache]\nmax_stael = 1", 'cache.max_stael: unknown key; did you mean "max_stale"?'),
        ("offline = true", "offline: unknown key; it belongs under [network]"),
        (BRANCH + URL + "holdr = 'x'", 'registry[0].holdr: unknown key; did you mean "holder"?'),
        ("[registry]\nprefix = 'x'", "registry: expected [[registry]] tables"),
        ("[server]\nworkers = 'two'", "server.workers: expected a whole number, got a string"),
        ("[server]\nworkers = 0", "server.workers: expected a whole number >= 1"),
        ("[server]\nlisten = '8080'", "server.listen: expected HOST:PORT"),
        ("[server]\ntls_cert = 'config.toml'", "server.tls_cert: expected a PEM certificate"),
        (
            "[server]\ncors_origins = ['https://a.example/']",
            "server.cors_origins: expected origins",
        ),
        ("[network]\ntimeout = nan", "network.timeout: expected a number"),
        ("[network]\nallow = ['intranet']", "network.allow: expected address ranges"),
        ("[network]\nca_file = 'none.pem'", "network.ca_file: expected a file"),
        ("[network]\nca_file = 'config.toml'", "network.ca_file: expected PEM"),
        ("[network]\ndns_servers = ['ns.example']", "network.dns_servers: expected IP"),
        ("[cache]\nmax_ttl = 5", "cache.max_ttl: expected at least min_ttl"),
        ("[cache]\nstore = 'postgres://x'", "cache.store: expected a file"),
        ("[cache]\nstore = 'redis://x:port'", "cache.store: expected a URL"),
        ("[glue]\nlei_url = 'http://x'", "glue.lei_url: expected an https:// URL"),
        ("[policy]\ndrop = ['bad']", "policy.drop[0]: expected one of"),
        ("[policy]\nkeep_prefixes = ['feide']", "policy.keep_prefixes: expected"),
        ("[policy]\nkeep_prefixes = ['urn:mace:a:*']", 'no "*" at its end'),
        ("[authorize]\nlib = 'urn:mace:a'", "authorize.lib: expected a list"),
        ("[authorize]\nlib = ['urn:mace:a b']", "authorize.lib[0]: expected a URN"),
        ("[[registry]]\n" + URL, "registry[0].prefix: this key is required"),
        (BRANCH, "registry[0]: expected exactly one of url, file, resolver and domain"),
        (BRANCH + "url = 'http://uni.example'", "registry[0].url: expected an https:// URL"),
        (
            "[[registry]]\nprefix = 'mace'\n" + URL,
            "registry[0].prefix: expected the start of a URN",
        ),
        ((BRANCH + URL) * 2, "registry[1].prefix: urn:mace:uni.example is configured twice"),
        (BRANCH + URL + "selector = '>>'", "registry[0].selector: expected a CSS selector"),
        (
            BRANCH + "domain = 'a.example'\npublish = 'a'",
            "registry[0].publish: expected url or file",
        ),
        (BRANCH + "url = 'https://a:b@c.example'\npublish = 'a'", "needs credentials"),
        ('a = "C:\\Users"', "single quotes"),
        (BRANCH + "file = '~nobody-here/a'", "registry[0].file: expected a file"),
        (BRANCH + "url = 'https://a:b@c\u200b.example'", "registry[0].url: expected an https"),
        (BRANCH.replace("uni.example", "terena.org:schac") + URL, "resolved under urn:schac"),
        ("[server", "not valid TOML"),
    ],
)
def test_a_fault_names_the_key_and_the_rule(tmp_path, text, message):
    (tmp_path / "config.toml").write_text(text)
    with pytest.raises(ConfigError) as fault:
        Service(Config.load(tmp_path / "config.toml"))
    assert message in str(fault.value)


@pytest.mark.parametrize("command", [["serve"], ["resolve", "urn:mace:dir"], ["config", "check"]])
@pytest.mark.parametrize("text", ["[server]\nworker = 1", "[[registry]]\nprefix = 'x'\n" + URL])
def test_a_bad_file_stops_every_command(tmp_path, command, text):
    (file := tmp_path / "bad.toml").write_text(text)
    done = cli(*command, env=os.environ | {"URN_RESOLVER_CONFIG": str(file)})
    assert (done.returncode, done.stderr.count(str(file))) == (2, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_with_relative_paths(tmp_path, encoding):
    (tmp_path / "urn.json").touch()
    text = f"[cache]\nstore = 'a.db'\n{BRANCH}file = 'urn.json'\nholder = 'Universität'\n"
    (tmp_path / "config.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    config = Config.load(tmp_path / "config.toml")
    assert (config.registry[0].holder, config.registry[0].file) == (
        "Universität",
        tmp_path / "urn.json",
    )
    assert config.cache.store == str(tmp_path / "a.db")


@pytest.mark.parametrize("file", sorted((ROOT / "config").iterdir()), ids=lambda file: file.name)
def test_the_examples_pass_the_check(file):
    done = cli("config", "check", "--offline", "--config", file)
    assert (done.returncode, "is valid" in done.stdout) == (0, True), done.stdout + done.stderr


def test_the_check_explains_each_failing_source(stack, pki, upstream, tmp_path):
    stranger = stack.enter_context(Upstream(Pki(tmp_path).server_context()))
    inside = stack.enter_context(Upstream(pki.server_context()))
    top = document(
        P, "a", {"urn": "bad"}, delegations=[{"prefix": f"{P}:d", "registry": inside.url}]
    )
    urls = {P: upstream.serve("/", top), "urn:mace:b": stranger.url, "urn:mace:c": upstream.url}
    tables = settings(
        network={"ca_file": pki.ca_file},
        registry=[{"prefix": p, "url": u} for p, u in urls.items()],
    )
    del tables["glue"]
    (file := tmp_path / "config.toml").write_text(toml(tables))
    assert (cli("config", "check", "--offline", "--config", file).returncode, upstream.paths) == (
        0,
        [],
    )
    done = cli("config", "check", "--config", file)
    lines = {line.split()[1]: line for line in done.stdout.splitlines()}
    assert done.returncode == 1
    assert "2 listed, incomplete, 1 skipped" in lines[P]
    assert "address policy" in lines[f"{P}:d"]
    assert "certificate" in lines["urn:mace:b"]
    assert "prefixes do not cover urn:mace:c" in lines["urn:mace:c"]


def test_the_offline_check_still_reads_local_files(tmp_path):
    (tmp_path / "urn.json").write_text(json.dumps(document("urn:mace:other")))
    (file := tmp_path / "config.toml").write_text(BRANCH + "file = 'urn.json'")
    done = cli("config", "check", "--offline", "--config", file)
    assert (done.returncode, "do not cover" in done.stdout) == (1, True)


def test_the_check_finds_settings_that_would_lock_users_out(tmp_path):
    (tmp_path / "urn.json").write_text(json.dumps(document(P, "library")))
    rules = f"[policy]\ndrop = ['unknown']\n[authorize]\nlib = ['{P}:libary']\nnone = []\n"
    (file := tmp_path / "config.toml").write_text(f"{rules}{BRANCH}file = 'urn.json'")
    done = cli("config", "check", "--offline", "--config", file)
    assert done.returncode == 1
    for words in (
        "can never be met",
        f"Did you mean {P}:library?",
        "refuses all",
        "dropped: unknown",
    ):
        assert words in done.stdout


@pytest.mark.parametrize("complete", [True, False])
def test_a_complete_list_that_loses_an_item_fails_the_check(tmp_path, complete):
    (tmp_path / "urn.json").write_text(json.dumps(document(P, "a", "b c", complete=complete)))
    (file := tmp_path / "config.toml").write_text(BRANCH + "file = 'urn.json'")
    assert cli("config", "check", "--offline", "--config", file).returncode == complete
