"""Personal names stay home."""

import json

import msgspec
import pytest

from resolver.admin.publish import Publisher
from resolver.namespaces import is_personal
from resolver.walk.lookup import Unavailable
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
CARD = f"{P}:d:e:card:7391"
MARK = {"pattern": f"{P}:d:e:card:{{n}}", "personal": True}


@pytest.mark.parametrize(
    ("token", "personal"),
    [
        ("personalUniqeID", True),
        ("PersnalUniqueCode", True),
        ("personal_unique_id", True),
        ("schacPersonalUinqueCode", True),
        ("eprsonalUniqueID", True),
        ("personalPosition", False),
        ("personal-user", False),
        ("eduPersonUniqueId", False),
    ],
)
def test_a_near_spelling_of_the_attribute(token, personal):
    assert is_personal(f"urn:schac:{token}:se:NIN:7391") is personal
    assert not is_personal(f"urn:schac:attribute-def:{token}")


def begin(story, **innermost):
    """Three configured branches, of which only the outermost knows what is personal."""
    story.serve("top", document(P, MARK))
    story.serve("mid", document(f"{P}:d"))
    above = [{"prefix": P, "url": url("top")}, {"prefix": f"{P}:d", "url": url("mid")}]
    return story.start(registry=[*above, {"prefix": f"{P}:d:e", **innermost}])


async def test_the_registries_above_are_fetched_before_a_name_is_forwarded(story):
    assert (await begin(story, resolver=url("")).ask(CARD, "delegated", "top", "mid")).personal
    assert not (await story.ask(f"{P}:d:e:x", "unavailable", f"resolve/{P}:d:e:x")).personal


async def test_while_one_above_has_no_copy_every_name_is_personal(story):
    begin(story, resolver=url("")).break_("top")
    assert (await story.ask(f"{P}:d:e:x", "delegated", "top", "mid")).personal
    story.serve("top", document(P))
    await story.wait(7, "top")
    assert not (await story.ask(f"{P}:d:e:x", "unavailable", f"resolve/{P}:d:e:x")).personal


async def test_a_name_that_may_be_forwarded_is_still_not_kept(story, tmp_path):
    story.serve("own", document(f"{P}:d:e", "card:{n}"))
    story.start(registry=[{"prefix": f"{P}:d:e", "url": url("own")}])
    reply = msgspec.to_builtins(await story.ask(CARD, "registered", "own"))
    story.serve(f"resolve/{CARD}", reply, cache_control="max-age=600")
    begin(story, resolver=url(""), forward_personal=True)
    await story.ask(CARD, "registered", "top", "mid", f"resolve/{CARD}")
    await story.ask(CARD, "registered", f"resolve/{CARD}")


async def test_the_registries_above_are_consulted_before_publishing(story):
    story.serve("own", document(f"{P}:d:e", "card:7391", "open"))
    begin(story, url=url("own"), publish="e").break_("top")
    assert isinstance(await Publisher(story.engine).publication("e"), Unavailable)
    publication, _ = await Publisher(begin(story, url=url("own"), publish="e").engine).publication(
        "e"
    )
    assert [entry["urn"] for entry in json.loads(publication.body)["entries"]] == [f"{P}:d:e:open"]
