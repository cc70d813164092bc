"""`/authorize`. Whatever goes wrong, it answers 200 or 403, since that is all a proxy knows."""

from collections.abc import Sequence
from urllib.parse import unquote

from msgspec import Struct
from multidict import istr

from resolver.config.model import RuleSettings
from resolver.idp.findings import unmet
from resolver.idp.headers import split_values
from resolver.idp.refusals import MOST_LOGGED, log_denied, new_id
from resolver.idp.rules import AccessRule
from resolver.name import MAX_NAMES
from resolver.telemetry.log import log
from resolver.telemetry.metrics import AccessReason
from resolver.web.call import Call
from resolver.web.reply import Reply
from resolver.web.responses import json_response

_DETAILS = {
    "held": "The rule is met.",
    "not-held": "The user lacks a required name, or it is not valid.",
    "in-doubt": "The user has a required name, but a source that could withdraw it cannot be read.",
}
_NOTHING_REQUIRED = "Nothing is required, so nothing is allowed."
_ID = istr("URN-Resolver-Id")
_REASON = istr("URN-Resolver-Reason")
_ROLES = istr("URN-Resolver-Roles")


class Authorization(Struct):
    """The body of `/authorize`'s reply."""

    allowed: bool
    detail: str
    reason: AccessReason
    id: str
    roles: Sequence[str] = ()


async def authorize_query(call: Call) -> Reply:
    """`/authorize?require=`."""
    fields = sum(map(bool, call.raw_query.split("&")))
    if fields > MAX_NAMES:
        return _bad_request(call, None, f"At most {MAX_NAMES:,} names can be required.")
    required = call.query("require")
    if len(required) < fields:  # A misspelt parameter would otherwise quietly require less.
        return _bad_request(call, None, 'The only parameter is "require".')
    if not any(required):
        return _bad_request(call, None, _NOTHING_REQUIRED)
    return await _authorize(call, None, AccessRule(RuleSettings(all=tuple(required))))


async def authorize_rule(call: Call) -> Reply:
    """Envoy appends the client's own path and query, so nothing after the rule's name is read."""
    label = unquote(call.raw_rest.partition("/")[0])
    rule = call.service.authorizer.rules.get(label)
    if rule is None:
        return _bad_request(call, None, "No rule has that name.")
    return await _authorize(call, label, rule)


async def _authorize(call: Call, label: str | None, rule: AccessRule) -> Reply:
    policy = call.service.config.policy
    headers = call.request.headers.getall(policy.header, [""])
    if not rule.requirements:
        return _bad_request(call, label, _NOTHING_REQUIRED)
    if len(headers) > 1:  # A proxy that adds its header to the client's would let the client in.
        return _bad_request(call, label, f"{policy.header} was sent more than once.")
    try:
        values = split_values(headers[0], policy.header_format)
    except ValueError:
        detail = f"{policy.header} is not in the format {policy.header_format}."
        return _bad_request(call, label, detail)
    if len(values) > MAX_NAMES:
        return _bad_request(call, label, "There are too many entitlements.")

    decision = await call.service.authorizer.decide(rule, values)
    reason = decision.reason
    granted = decision.granted
    reply = Authorization(reason == "held", _DETAILS[reason], reason, new_id(), granted.roles)
    if granted.left_out:
        log.warning("roles_left_out", id=reply.id, rule=label, count=granted.left_out)
    if not reply.allowed and policy.log_refusals:
        findings = unmet(call.service.engine, rule, values, decision, most=MOST_LOGGED)
        log_denied(reply.id, label, reason, values=len(values), unmet=findings)
    return _response(call, reply)


def _bad_request(call: Call, label: str | None, detail: str) -> Reply:
    """`label` is a configured rule's name. A name that the caller made up is never logged."""
    reply = Authorization(allowed=False, detail=detail, reason="bad-request", id=new_id())
    if call.service.config.policy.log_refusals:
        log_denied(reply.id, label, reply.reason, values=None, unmet=[])
    return _response(call, reply)


def _response(call: Call, reply: Authorization) -> Reply:
    call.service.engine.metrics.decided(reply.reason)
    response = json_response(reply, 200 if reply.allowed else 403)
    # For proxies that cannot read the body, such as nginx.
    headers = response.headers
    headers[_ID] = reply.id
    headers[_REASON] = reply.reason
    if reply.roles:
        headers[_ROLES] = ",".join(reply.roles)
    return response
