"""`POST /explain`, which `explain --server` calls."""

import msgspec
from msgspec import Struct

from resolver.idp.login import TooManyNamesError
from resolver.text.display import excerpt
from resolver.web.call import TOO_MANY_NAMES, Call
from resolver.web.problems import ProblemError
from resolver.web.reply import Reply
from resolver.web.responses import json_response

_MOST_VALUES = 2000
"""Each value is masked and compared with each required name, which a login is spared."""


class Inquiry(Struct):
    """The body of `POST /explain`."""

    attributes: dict[str, list[str]]
    rules: list[str] = []
    issuer: str | None = None
    known_names: list[str] = []
    """Anyone may call this route, so it names a missing required name only if that is here."""


_decode = msgspec.json.Decoder(Inquiry).decode


async def explain(call: Call) -> Reply:
    """`POST /explain`."""
    inquiry = await call.body(_decode)
    if not isinstance(inquiry, Inquiry):
        raise ProblemError(415, "Send application/json.")
    if sum(map(len, inquiry.attributes.values())) > _MOST_VALUES:
        raise ProblemError(413, f"This route takes at most {_MOST_VALUES:,} values.")
    for label in inquiry.rules:
        if label not in call.service.authorizer.rules:
            raise ProblemError(400, f'No rule has the name "{excerpt(label)}".')
    try:
        explanation = await call.service.explainer.explain(
            inquiry.attributes,
            list(dict.fromkeys(inquiry.rules)),
            issuer=inquiry.issuer,
            known_names=set(inquiry.known_names),
        )
    except TooManyNamesError:
        raise ProblemError(413, TOO_MANY_NAMES) from None
    return json_response(explanation)
