"""The manual says what the program does."""

import json
import re
import subprocess
import sys
import tomllib

import msgspec
import pytest

from resolver import Config
from resolver.config.model import BranchSettings, OverrideSettings
from resolver.registry.document import json_schema
from tests.support.daemon import cli, fetch
from tests.support.machine import ROOT
from tests.support.manual import shell, steps, with_free_ports

README = (ROOT / "README.md").read_text()
PAGES = sorted((ROOT / "docs").glob("*.md"))


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text()


def test_the_readmes_commands(tmp_path):
    text, api, admin = with_free_ports(README, 8080, 9090)
    assert 'make run ARGS="--config config/example.toml"' in text
    with shell(tmp_path) as run:
        run('cp -r "$CHECKOUT/config" "$CHECKOUT/docs" .', "")
        run(f"sed -i 's/8080/{api}/; s/9090/{admin}/' config/example.toml", "")
        run("urn-resolver serve --config config/example.toml 2> log &", "")
        run(f"curl -s --retry 30 --retry-delay 1 --retry-connrefused localhost:{api}/readyz", "…")
        commands = list(steps(text))
        for command, shown in commands:
            run(command, shown)
    assert len(commands) == 3


def test_the_example_registry_has_no_problem(tmp_path):
    (tmp_path / "urn.json").write_text(blocks(page("registry-format.md"), "json")[0])
    assert "3 items read, 0 problems" in cli("registry", "lint", tmp_path / "urn.json").stdout


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"This is version {version}." in page("upgrading.md")
    assert f"<version>{version}</version>" in (ROOT / "deploy/keycloak/pom.xml").read_text()
    for manifest in (ROOT / "deploy/kubernetes").iterdir():
        assert f"urn-resolver:{version}\n" in manifest.read_text()


def test_the_readmes_program():
    program = blocks(README, "python")[0]
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("registered\n", "")


def test_the_demos_requests():
    command = [sys.executable, "-m", "tests.demo"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as demo:
        try:
            tried = []
            while "/status" not in (line := next(demo.stdout)):
                tried += re.findall(r"curl http://127.0.0.1:(\d+)(\S+)", line)
            records = [fetch(int(port), path).json for port, path in tried]
        finally:
            demo.terminate()
    assert [hop["evidence"] for hop in records[0]["chain"]] == ["configured", "signed", "signed"]
    statuses = [record["status"] for record in records]
    assert statuses == ["registered", "deprecated", "retired", "unregistered", "registered"]
    assert demo.returncode == 0


def test_the_configuration_reference_has_the_real_keys_and_defaults():
    documented = {}
    for section in page("configuration.md").split("\n## ")[1:]:
        rows = re.findall(r"^\| `(\w+)` \| (?:`(.*?)` )?\|", section, re.MULTILINE)
        table = section.partition("\n")[0].strip("`[]")
        documented[table] = {key: json.loads(default or "null") for key, default in rows}
    real = json.loads(msgspec.json.encode(Config()))
    real["registry"] = {
        f.name: None if f.required else f.default for f in msgspec.structs.fields(BranchSettings)
    }
    real["override"] = dict.fromkeys(OverrideSettings.__struct_fields__)
    assert documented == real


def test_the_toml_examples_are_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("urn.json", "public.jwk", "fed.json", "fed.key", "fed.jwk", "tls.pem", "tls.key"):
        (tmp_path / name).touch()
    examples = [block for file in PAGES for block in blocks(file.read_text(), "toml")]
    assert examples
    assert all(Config.from_dict(tomllib.loads(block)) != Config() for block in examples)


def test_every_warning_is_listed():
    source = "".join(file.read_text() for file in (ROOT / "resolver").rglob("*.py"))
    listed = page("api.md").partition("| Warning |")[2].partition("\n\n")[0]
    assert set(re.findall(r'Notice\(\s*"([\w-]+)"', source)) == set(
        re.findall(r"\n\| `(\S+)`", listed)
    )


def test_the_schema_file_is_current():
    assert json.loads(page("registry.schema.json")) == json.loads(json.dumps(json_schema()))


def test_the_example_namespace_works():
    scope = {}
    exec(blocks(page("architecture.md"), "python")[-1], scope)
    handler = scope["Example"]("example")
    assert handler.name(handler.canonical("Word", 12)).urn == "urn:example:word"


@pytest.mark.parametrize("file", [*sorted(ROOT.glob("*.md")), *PAGES], ids=lambda file: file.name)
def test_links_lead_somewhere(file):
    assert file.name == "README.md" or f"({file.relative_to(ROOT)})" in README
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", file.read_text())
    ):
        target = target or file.name
        assert (file.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (file.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
