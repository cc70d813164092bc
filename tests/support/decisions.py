"""Asking a scripted engine what `/check` and `/authorize` would answer."""

from resolver.config.model import RuleSettings
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from resolver.idp.rules import AccessRule
from tests.support.logins import U
from tests.support.story import url
from tests.support.upstream import document

TOP = {"prefix": U, "url": url("top")}
G = f"{U}:group:staff"


def campus(story, *entries, complete=True, delegations=(), **tables):
    """Starts the story with one registry for the university."""
    story.serve("top", document(U, *entries, complete=complete, delegations=delegations))
    return story.start(registry=[TOP], **tables)


async def checked(story, attributes, issuer=None):
    return await Checker(Judge(story.engine)).check(attributes, issuer)


async def kept(story, *values, issuer=None):
    reply = await checked(story, {"entitlements": list(values)}, issuer)
    return reply.attributes["entitlements"]


async def decision(story, values, **rule):
    """The reason that `/authorize` gives for a rule with these keys."""
    authorizer = Authorizer(Judge(story.engine))
    return await authorizer.authorize(AccessRule(RuleSettings(**rule)), values)


async def reason(story, required, *values):
    return await decision(story, values, all=(required,))
