"""The rules of the tree that import-linter cannot state."""

import importlib
import pkgutil
import re
from collections import Counter

import resolver
from resolver.errors import ResolverError
from tests.support.machine import ROOT


def found(pattern, folder):
    texts = (file.read_text() for file in (ROOT / folder).rglob("*.py"))
    return [match for text in texts for match in re.findall(pattern, text, re.MULTILINE)]


def test_no_two_classes_share_a_name():
    names = Counter(found(r"^class _?(\w+)", "resolver"))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_tests_never_import_each_other():
    assert found(r"^\s*(?:from|import) tests\.[\w.]*test_\w+", "tests") == []


def test_the_tests_of_what_was_released_import_no_internals():
    assert found(r"^\s*(?:from resolver|import resolver\.)", "tests/released") == []


def test_all_our_errors_have_one_base():
    for module in pkgutil.walk_packages(resolver.__path__, "resolver."):
        for name, value in vars(importlib.import_module(module.name)).items():
            is_ours = isinstance(value, type) and value.__module__ == module.name
            assert not (is_ours and issubclass(value, Exception)) or issubclass(
                value, ResolverError
            ), name
