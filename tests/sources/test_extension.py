"""The examples in docs/architecture.md: one module and one line add a kind or an authority."""

import json
import re

import pytest

from resolver import Config, ConfigError
from resolver.admin.status import report
from resolver.config.model import URL_SCHEMES
from resolver.namespaces.glue import RULES
from resolver.sources import KINDS, register
from tests.support.machine import ROOT
from tests.support.upstream import document

P = "urn:mace:uni.example"


@pytest.fixture(autouse=True)
def restored():
    before = [(table, table.copy()) for table in (KINDS, RULES, URL_SCHEMES)]
    yield
    for table, content in before:
        table.clear()
        table.update(content)


def example(name):
    text = (ROOT / "docs/architecture.md").read_text()
    (block,) = [b for b in re.findall(r"```python\n(.*?)```", text, re.S) if f"class {name}(" in b]
    exec(block, scope := {"__name__": "example"})
    return scope[name]


async def test_a_new_kind_of_source_is_configured_cached_and_reported(story, monkeypatch):
    registry = [{"prefix": P, "url": "env://REGISTRY"}]
    with pytest.raises(ConfigError):
        Config.from_dict({"registry": registry})
    register(example("EnvSource"))
    monkeypatch.setenv("REGISTRY", json.dumps(document(P, "a")))
    metrics = story.start(registry=registry).engine.metrics
    assert (await story.ask(f"{P}:a", "registered")).chain[-1].source == "env://REGISTRY"
    await story.ask(f"{P}:b", "unregistered")
    assert metrics.total(metrics.fetches["env"]["fetched"]) == 1
    monkeypatch.delenv("REGISTRY")
    story.now += 3600
    await story.ask(f"{P}:a", "registered", stale=True)
    assert [(s.kind, s.state) for s in report(story.engine).sources] == [("env", "stale")]


async def test_a_new_glue_authority_has_its_own_rule_and_look_up(story):
    await story.start().ask("urn:glue:campus:007", "unknown")
    register(example("Campus"))
    record = await story.start().ask("urn:glue:campus:007", "registered")
    assert (record.urn, record.chain[-1].holder) == ("urn:glue:campus:7", "Example University")
    await story.ask("urn:glue:campus:8", "unknown")
    await story.ask("urn:glue:campus:x", "invalid")


async def test_an_authority_with_only_a_rule_is_delegated_and_never_goes_to_gleif(story):
    RULES["campus"] = RULES["pen"]
    await story.start().ask("urn:glue:campus:7", "delegated")
    story.serve("root", document("urn:glue", delegations=[{"prefix": "urn:glue:campus"}]))
    story.start(registry=[{"prefix": "urn:glue", "url": "https://registry.test/root"}])
    await story.ask("urn:glue:campus:7", "delegated")
