"""Names from public reports."""

import pytest

from tests.support.names import codes

ISO = "urn:glue:iso6523"


@pytest.mark.parametrize(
    ("text", "status", "warnings"),
    [
        (f"{ISO}:0196.9999999999", "delegated", []),
        (f"{ISO}:0196.999999999", "invalid", []),
        (f"{ISO}:0218.123456789", "delegated", []),
        (f"{ISO}:0218.12345678901", "invalid", []),
        (f"{ISO}:0190.123", "delegated", ["scheme-format"]),
        (f"{ISO}:0190.{'0' * 20}", "delegated", []),
        (f"{ISO}:0106.12345678", "delegated", []),
        (f"{ISO}:0198.12345678", "delegated", ["scheme-format"]),
        (f"{ISO}:0198.DK12345678", "delegated", []),
        ("urn:lei:315700BBRQHDWX6SHZ00", "delegated", ["offline", "in-doubt"]),
    ],
)
async def test_identifiers(snapshot, text, status, warnings):
    record = await snapshot(text)
    assert (record.status, codes(record)) == (status, warnings)


@pytest.mark.parametrize(
    ("text", "suggestions", "personal"),
    [
        ("iso6523-actorid-upis::0208:0756996413", (f"{ISO}:0208.0756996413",), False),
        ("iso6523-actorid-upis::0196:9999999999", (f"{ISO}:0196.9999999999",), True),
        ("506700GE1G29325QX363", ("urn:glue:lei:506700ge1g29325qx363",), False),
        ("506700GE1G29325QX364", (), False),
    ],
)
async def test_other_spellings_suggest_the_glue_name(snapshot, text, suggestions, personal):
    record = await snapshot(text)
    assert (record.status, record.suggestions, record.personal) == (
        "invalid",
        suggestions,
        personal,
    )


async def test_the_form_of_later_drafts_is_an_equivalent(snapshot):
    assert (await snapshot("urn:glue:duns:12-345-6789")).equivalents == ("glue:duns:123456789",)
