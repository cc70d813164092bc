"""The deployment files, and the package."""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml
from kubernetes_validate import validate

from tests.support.daemon import cli, fetch
from tests.support.machine import FIXTURES, ROOT, free_port, need, nginx

DEPLOY = ROOT / "deploy"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("file", ["sidecar.yaml", "replicated.yaml"])
def test_kubernetes_manifests_and_the_configuration_in_them(file, tmp_path):
    resources = list(yaml.safe_load_all((DEPLOY / "kubernetes" / file).read_text()))
    for resource in resources:
        validate(resource, "1.33", strict=True)
    (tmp_path / "config.toml").write_text(resources[0]["data"]["config.toml"])
    assert cli("config", "check", "--offline", "--config", tmp_path / "config.toml").returncode == 0


def test_the_systemd_unit(tmp_path):
    text = (DEPLOY / "systemd/urn-resolver.service").read_text()
    unit = tmp_path / "urn-resolver.service"
    unit.write_text(text.replace("/opt/urn-resolver/bin", sysconfig.get_path("scripts")))
    assert "urn-resolver" not in run(need("systemd-analyze"), "verify", unit).stderr
    run(need("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)


def test_the_systemd_unit_waits_for_its_address_and_tries_a_failed_bind_again():
    lines = (DEPLOY / "systemd/urn-resolver.service").read_text().splitlines()
    assert {"Wants=network-online.target", "After=network-online.target"} <= set(lines)
    assert "Restart=on-failure" in lines
    assert not [line for line in lines if line.startswith("RestartPreventExitStatus")]


def test_the_alerts_fire_and_name_real_metrics(start, tmp_path):
    run(need("promtool"), "check", "rules", DEPLOY / "prometheus/alerts.yaml")
    run(need("promtool"), "test", "rules", FIXTURES / "alerts_test.yaml")
    exposed = start().get("/metrics").text
    used = set(re.findall(r"urn_resolver_\w+", (DEPLOY / "prometheus/alerts.yaml").read_text()))
    assert [name for name in used if f"# TYPE {name} " not in exposed] == []


def test_the_nginx_front_passes_names_unchanged_and_logs_none(daemon, stack, pki, tmp_path):
    port, (certificate, key) = free_port(), pki.files()
    text = (DEPLOY / "nginx/front.conf").read_text()
    for old, new in {
        ":8080": f":{daemon.port}",
        "listen 443": f"listen 127.0.0.1:{port}",
        "/etc/ssl/resolver/cert.pem": certificate,
        "/etc/ssl/resolver/key.pem": key,
        "/var/log/nginx": str(tmp_path),
    }.items():
        text = text.replace(old, new, 1)
    stack.enter_context(nginx(tmp_path, port, text))
    for sent, name in {
        "a%23b": "a#b",
        "a%252Fb": "a%2Fb",
        "a%2Fb": "a/b",
        "https://a//b": "https://a//b",
        "a+b": "a+b",
    }.items():
        assert (
            fetch(port, f"/resolve/urn:mace:{sent}", tls=pki.client_context()).json["input"]
            == f"urn:mace:{name}"
        )
    assert not any("mace" in log.read_text() for log in tmp_path.glob("*.log"))


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_works_when_installed_outside_the_checkout(way, tmp_path):
    """The dependencies are borrowed from this environment, as the tests download nothing."""
    source, home = tmp_path / "source", tmp_path / "env"
    shutil.copytree(ROOT / "resolver", source / "resolver")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if way == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
        target = next(tmp_path.glob("*.whl"))
    else:
        git = [need("git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            run(*git, *step, cwd=source)
        target = f"git+{source.as_uri()}"
    venv.create(home)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    flags = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        "--disable-pip-version-check",
    ]
    run(home / "bin/python", "-m", "pip", "install", *flags, target)
    shutil.rmtree(source)
    name = "urn:schac:homeOrganizationType:za:university"
    assert (
        "SAFIRE"
        in run(home / "bin/urn-resolver", "resolve", "--offline", name, cwd=tmp_path).stdout
    )
    assert (packages / "resolver/web/pages/templates/record.html").exists()
    assert (packages / "resolver/py.typed").exists()
