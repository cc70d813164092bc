import pytest

from tests.support.scenarios import DEPT, A, begin, top
from tests.support.upstream import document


@pytest.fixture
def s(story):
    story.serve("top", top())
    story.serve("dept", document(DEPT, "a"))
    return begin(story)


@pytest.fixture
async def warm(s):
    await s.ask(A, "registered", "top", "dept")
    return s


@pytest.fixture
async def lasting(s):
    """Warm, with a parent that stays fresh throughout."""
    s.serve("top", top(ttl=80_000))
    await s.ask(A, "registered", "top", "dept")
    return s


@pytest.fixture
def stored(tmp_path):
    return {"store": str(tmp_path / "store.sqlite3")}
