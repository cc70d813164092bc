"""The readable form of `explain`: the rules first, and then each value."""

from itertools import groupby

from resolver.cli.common import MARKS, say
from resolver.cli.finding_text import short_cause
from resolver.idp.explain import ExplainedRule, ExplainedValue, Explanation
from resolver.idp.findings import Finding
from resolver.record import VALID
from resolver.text.display import excerpt, quoted_if_padded

_ADVICE = {
    "no-values": "Check that the attribute is released, and that the proxy passes it on.",
    "separator": "Send each value by itself, and compare policy.header_format with the proxy.",
}
_KEPT_BECAUSE = {"not-a-urn": "it is not a URN, so it is not checked", "in-doubt": "in doubt"}


def print_explanation(explanation: Explanation) -> None:
    """Print it."""
    for rule in explanation.rules:
        _print_rule(rule)
        say("")
    if not explanation.values:
        say("This person has no entitlement and no SCHAC value.")
    for attribute, values in groupby(explanation.values, key=lambda value: value.attribute):
        say(f"{excerpt(attribute)}:", bold=True)
        for value in values:
            _print_value(value)


def _print_rule(rule: ExplainedRule) -> None:
    mark, colour = MARKS[rule.allowed]
    verdict = "allows" if rule.allowed else "denies"
    say(f"{mark} The rule {rule.rule} {verdict} access.", fg=colour, bold=True)
    if not (rule.all or rule.any):
        say("  It has no names, so nobody meets it.")
    for finding in rule.all:
        _print_finding(finding, "needs")
    met = [finding for finding in rule.any if finding.result == "met"]
    for index, finding in enumerate(met[:1] or rule.any):
        _print_finding(finding, "or" if index else "needs")
    if rule.allowed and rule.roles is not None:
        say("  The application gets these roles:" if rule.roles else "  It gives no role.")
        for role in rule.roles:
            say(f"      {role.role}, from {' and '.join(role.values)}")
    if rule.roles_left_out:
        say(f"  {rule.roles_left_out:,} roles are left out, because the header would be too long.")


def _print_finding(finding: Finding, lead: str) -> None:
    is_met = finding.result == "met"
    mark, colour = MARKS[None if finding.result == "in-doubt" else is_met]
    say(f"  {mark} {lead} {finding.name or 'a name that the daemon does not tell'}", fg=colour)
    cause = "met by" if is_met else short_cause(finding.result, finding.reason)
    if finding.value is not None:
        cause += f"{'' if is_met else ':'} {quoted_if_padded(finding.value)}"
    say(f"      {cause}")
    if advice := _ADVICE.get(finding.reason or ""):
        say(f"      {advice}")


def _print_value(value: ExplainedValue) -> None:
    is_vouched_for = value.status is not None and VALID[value.status] and value.reason in VALID
    mark, colour = MARKS[(is_vouched_for or None) if value.kept else False]
    verb = "kept" if value.kept else "dropped"
    reason = _KEPT_BECAUSE.get(value.reason, value.reason)
    say(f"  {mark} {verb:<7} {quoted_if_padded(excerpt(value.value, 300))} ({reason})", fg=colour)
    if value.detail:
        say(f"      {value.detail}")
    if value.rewritten_to:
        say(f"      It is passed on as {value.rewritten_to}")
    for name in value.suggestions:
        say(f"      Did you mean {name}?")
