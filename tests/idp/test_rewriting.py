"""`policy.rewrite`."""

from tests.idp.conftest import LISTED
from tests.support import decisions
from tests.support.daemon import cli
from tests.support.logins import U, V, branch, kept
from tests.support.story import url
from tests.support.upstream import document

TOP = {"prefix": U, "url": url("top")}


def test_a_pattern_is_never_rewritten_to_one_name(two_lists, tmp_path):
    assert kept(two_lists, f"{V}:id:1", f"{V}:id:2") == [f"{V}:id:1", f"{V}:id:2"]
    done = cli("registry", "lint", branch(tmp_path, LISTED)["file"])
    assert (done.returncode, "entries[4]" in done.stdout) == (1, True)


async def test_with_rewrite_an_unrelated_source_is_not_waited_for(story):
    story.serve("top", document(U, "a"))
    story.hold("slow")
    other = {"prefix": "urn:mace:other.example", "url": url("slow")}
    story.start(registry=[TOP, other], policy={"rewrite": True})
    assert await decisions.reason(story, f"{U}:a", f"{U}:a", "urn:mace:other.example:x") == "held"
    assert story.script.asked == ["top"]
