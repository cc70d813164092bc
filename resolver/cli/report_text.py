"""The readable form of `report`: one sentence, and then what matters most."""

from resolver.cli.common import count, say
from resolver.cli.finding_text import short_cause
from resolver.scan.logs import LogSummary
from resolver.text.display import by_reason, excerpt, quoted_if_padded

_MOST_VALUES = 20
_MOST_CAUSES = 5


def print_summary(summary: LogSummary) -> None:
    """Print the headline, what limits it, the dropped values and the denials."""
    headline, *remarks = _sentences(summary)
    say(headline, bold=True)
    for remark in remarks:
        say(remark)
    say(f"The lines that were read run from {_time(summary.first)} to {_time(summary.last)} UTC.")
    _print_values(summary)
    _print_denials(summary)


def _sentences(summary: LogSummary) -> list[str]:
    sentences = []
    if summary.logins_checked:
        affected = _share(summary.logins_affected, summary.logins_checked, "login")
        sentences.append(f"{affected} would lose a value.")
    if summary.logins_not_counted:
        logins = count(summary.logins_not_counted, "login")
        sentences.append(
            f"{logins} that would lose a value {'is' if summary.logins_not_counted == 1 else 'are'}"
            " not in any count yet. The daemon logs its counts every two minutes and at exit."
        )
    if rewritten := summary.logins_changed - summary.logins_affected:
        sentences.append(f"{count(rewritten, 'login')} would only have a value rewritten.")
    if summary.logins_rejected:
        sentences.append(
            f"/check rejected {count(summary.logins_rejected, 'request')} as malformed or too "
            "large. In filter mode, such a login loses all its checked attributes."
        )
    if requests := summary.requests_allowed + summary.requests_denied:
        denied = _share(summary.requests_denied, requests, "request")
        sentences.append(f"{denied} to /authorize would be denied.")
    if not sentences:
        sentences.append("No login was counted." if summary.refusals else "No login was checked.")
    if summary.log_refusals_was_off:
        sentences.append(
            "policy.log_refusals was off for some or all of this time, so the values and rules of "
            "that time are not listed. Set it to true and reload."
        )
    return sentences


def _share(part: int, whole: int, noun: str) -> str:
    """As in "6 of 26 logins (23%)". Rounding never makes some look like none, or like all."""
    percent = f"{part / whole:.0%}"
    if part and percent == "0%":
        percent = "under 1%"
    elif part < whole and percent == "100%":
        percent = "over 99%"
    return f"{part:,} of {count(whole, noun)} ({percent})"


def _print_values(summary: LogSummary) -> None:
    if not summary.dropped:
        return
    say("")
    say("Values that would be dropped, the most frequent first:", bold=True)
    width = len(f"{summary.dropped[0].count:,}")
    for each in summary.dropped[:_MOST_VALUES]:
        say(f"  {each.count:>{width},}  {quoted_if_padded(excerpt(each.value, 300))}")
        advice = f"; did you mean {excerpt(each.suggestion, 300)}?" if each.suggestion else ""
        say(f"  {'':>{width}}  {each.reason}, last seen {_time(each.last_seen)}{advice}")
    if len(summary.dropped) > _MOST_VALUES:
        say(f"  and {len(summary.dropped) - _MOST_VALUES:,} more; --json lists them")
    if summary.is_approximate:
        say("  There were so many different values that rare ones are left out or undercounted.")


def _print_denials(summary: LogSummary) -> None:
    if not summary.refusals:
        return
    say("")
    say("Denials by rule:", bold=True)
    for each in summary.refusals:
        say(f"  {excerpt(each.rule or '(no configured rule)')}: {by_reason(each.reasons)}")
        for unmet in each.unmet[:_MOST_CAUSES]:
            cause = short_cause(unmet.result, unmet.reason)
            say(f"    {excerpt(unmet.name or '', 300)}: {cause} ({unmet.count:,})")


def _time(timestamp: str | None) -> str:
    return (timestamp or "")[:16].replace("T", " ")
