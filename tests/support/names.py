"""Names, and ways to make them, that many tests use."""

from hypothesis import strategies as st

NAME = "urn:mace:dir:entitlement:common-lib-terms"
STARTS = ["urn:mace:", "URN:Schac:", "urn:glue:", "glue:pen:", "urn:ivis:1:", "urn:ex:", "urn:", ""]
TEXTS = st.builds(str.__add__, st.sampled_from(STARTS), st.text("aB0:.-%2fF#?+=/ ö", max_size=12))


def codes(record):
    return [warning.code for warning in record.warnings]
