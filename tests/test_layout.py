"""The rules of the tree that import-linter cannot state."""

import re
from collections import Counter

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
