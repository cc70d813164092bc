"""Makes the record for one text, or says what must be fetched first."""

import time
from contextlib import suppress

from msgspec.structs import replace

from resolver import namespaces
from resolver.engine.answers import Answer
from resolver.engine.oids import names_of_oid
from resolver.engine.sources import Sources
from resolver.name import MAX_LENGTH, InvalidNameError, Name
from resolver.namespaces import repairs, terena
from resolver.record import VALID, Notice, Record, Status
from resolver.text.encoding import encodable
from resolver.walk.lookup import CACHE_ONLY, Pending, RequestContext
from resolver.walk.other_spelling import OTHER_SPELLING
from resolver.walk.position import Position, SourceDown
from resolver.walk.suggest import MOST, Suggester
from resolver.walk.verdict import Verdict

_NOT_FOUND = ("unknown", "unregistered", "delegated")
_SKIPPED: tuple[tuple[str, ...], bool] = ((), True)
"""No suggestions; and as only they would show a slip for a personal name, it may be one."""
_CASE_MISMATCH = Notice("case-mismatch", "Letter case counts, and a suggestion differs only in it.")
_TTL_ELAPSED = Notice("ttl-elapsed", "The time in the name's +ttl= suffix has passed.")


class RecordMaker:
    """Parses a text, has it walked, and adds the suggestions and warnings."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._walker = sources.walker
        self._clock = sources.clock
        self._suggester = Suggester(sources.walker)

    def make(self, text: str, context: RequestContext, now: float) -> Answer | Pending:
        """The answer for any text, or what it must wait for."""
        personal = namespaces.is_personal(text) or text in context.personal
        try:
            name = namespaces.parse(text)
        except InvalidNameError as fault:
            return self._invalid(text, fault, personal, context, now)
        verdict = self._walker.walk(name, context, now, personal=personal)
        if isinstance(verdict, Pending):
            return verdict
        answer: Answer | Pending
        if verdict is None:
            answer = self._unsupported(text, name, personal, context, now)
        else:
            answer = self._answer(text, name, verdict, context, now)
        if isinstance(answer, Answer) and (other := self._walker.other_spelling(name.key, verdict)):
            answer.other_spelling = other
            answer.record = _with_other_spelling(answer.record, other)
        return answer

    def _answer(
        self, text: str, name: Name, verdict: Verdict, context: RequestContext, now: float
    ) -> Answer:
        position = verdict.position
        status = verdict.status
        detail = verdict.detail
        until = position.until
        personal = verdict.personal
        warnings = position.warnings + name.warnings
        suggestions: tuple[str, ...] = ()
        if status in _NOT_FOUND:
            hurried = _is_hurried(context)
            suggestions, looks_personal = _SKIPPED if hurried else self._suggest(name, verdict, now)
            personal = personal or looks_personal
            if name.key.lower() in map(str.lower, suggestions):
                warnings += (_CASE_MISMATCH,)
            if name.hint and status != "delegated":
                detail = f"{detail} {name.hint}"
        if name.elapses is not None:
            if now >= (elapses := self._clock.moment(name.elapses)):
                warnings += (_TTL_ELAPSED,)
            else:
                until = min(until, elapses)
        if name.successor is not None and status == "registered":
            status = "deprecated"
            detail = f"{terena.REMARK} {detail}"
        record = Record(
            input=text,
            urn=name.urn,
            namespace=name.namespace,
            status=status,
            valid=VALID[status],
            detail=detail,
            entry=verdict.match,
            chain=position.chain,
            fields=name.fields,
            equivalents=_merged(name.equivalents, verdict.equivalents),
            replaced_by=name.successor or verdict.replaced_by,
            suggestions=suggestions,
            warnings=warnings and tuple(dict.fromkeys(warnings)),
            personal=personal,
            stale=position.used_stale_copy,
        )
        answer = Answer(record, until, position.is_private, has_own_entry=verdict.has_own_entry)
        if isinstance(position, SourceDown):
            answer.until = 0
            answer.retry_at = position.missing.retry_at
        elif answer.has_own_entry:
            answer.listed = verdict.entry.urn == name.key if verdict.entry else bool(verdict.match)
        return answer

    def _suggest(self, name: Name, verdict: Verdict, now: float) -> tuple[tuple[str, ...], bool]:
        found, personal = self._suggester.suggest(name.bare or name.key, verdict.position, now)
        if name.bare is not None:
            found = [key + name.suffix for key in found]
        suggestions = _merged(verdict.suggestions, tuple(found))[:MOST]
        return suggestions, personal or any(map(namespaces.is_personal, suggestions))

    def _invalid(
        self,
        text: str,
        fault: InvalidNameError,
        personal: bool,
        context: RequestContext,
        now: float,
    ) -> Answer | Pending:
        text = encodable(text)
        suggestions, looks_personal = _SKIPPED
        if not _is_hurried(context):
            marked = personal or self._is_marked_personal(text, context, now)
            if isinstance(marked, Pending):
                return marked
            suggestions, looks_personal = self._improved(repairs.repairs(text), now)
            personal = marked
        record = invalid_record(text, fault, personal=personal or looks_personal)
        return Answer(replace(record, suggestions=suggestions))

    def _unsupported(
        self, text: str, name: Name, personal: bool, context: RequestContext, now: float
    ) -> Answer | Pending:
        detail = f'No registry is configured for this name in the namespace "{name.namespace}".'
        is_oid = name.namespace == "oid"
        same = names_of_oid(self._sources, name.urn, context) if is_oid else ()
        if isinstance(same, Pending):
            return same
        if same:
            detail = f"This is the OID of {' and '.join(same)}. OIDs themselves are not resolved."
        suggestions, looks_personal = _SKIPPED
        if not _is_hurried(context):
            suggestions, looks_personal = self._improved(repairs.in_served_namespace(name.urn), now)
        record = _bare_record(text, "unsupported", detail, suggestions, personal or looks_personal)
        record = replace(record, urn=name.urn, namespace=name.namespace, equivalents=same)
        return Answer(record, 0 if is_oid else float("inf"))

    def _is_marked_personal(self, text: str, context: RequestContext, now: float) -> bool | Pending:
        """Only a registry knows its personal patterns, so even a malformed text is walked."""
        tidied = repairs.tidy(text[:MAX_LENGTH])
        prefix, tail = repairs.leading_prefix(tidied)
        position = self._walker.descent.descend(tuple(prefix.split(":")), context, now)
        if isinstance(position, Pending):
            # It is invalid whatever the registry says, so the wait is brief.
            moment = time.monotonic()
            if moment < (deadline := context.brief_deadline(moment)):
                return Pending(position.event, deadline)
            position = self._walker.descent.position_of(prefix, now)
        if not isinstance(position, Position):
            return False
        return position.looks_personal(prefix + tail) or position.is_marked_personal(prefix)

    def _improved(self, repaired: list[str], now: float) -> tuple[tuple[str, ...], bool]:
        """A repaired name may still be misspelt, or turn out to be personal."""
        names = list(repaired)
        personal = any(map(namespaces.is_personal, repaired))
        for urn in repaired:
            with suppress(InvalidNameError):
                name = namespaces.parse(urn)
                verdict = self._walker.walk(name, CACHE_ONLY, now, personal=False)
                if verdict is None:
                    names += repairs.in_served_namespace(urn)
                elif isinstance(verdict, Verdict):
                    personal = personal or verdict.personal
                    if verdict.status in _NOT_FOUND:
                        better, looks_personal = self._suggest(name, verdict, now)
                        names = [*names, *better]
                        personal = personal or looks_personal
        return tuple(dict.fromkeys(names))[:MOST], personal


def invalid_record(text: str, fault: InvalidNameError, *, personal: bool) -> Record:
    """Return the record of a text that is no name."""
    record = _bare_record(encodable(text), "invalid", str(fault), (), personal)
    fields = {"position": fault.position}
    return replace(record, namespace=namespaces.namespace_of(text), fields=fields)


def _with_other_spelling(record: Record, other: str) -> Record:
    equivalents = _merged((other,), record.equivalents)
    warnings = tuple(dict.fromkeys((*record.warnings, OTHER_SPELLING)))
    return replace(record, equivalents=equivalents, warnings=warnings)


def _is_hurried(context: RequestContext) -> bool:
    return time.monotonic() >= context.suggest_until


def _merged(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(first + second)) if first else second


def _bare_record(
    text: str, status: Status, detail: str, suggestions: tuple[str, ...], personal: bool
) -> Record:
    """A record for a text that no authority answers for."""
    return Record(
        input=text,
        urn=None,
        namespace=None,
        status=status,
        valid=VALID[status],
        detail=detail,
        entry=None,
        chain=(),
        fields={},
        equivalents=(),
        replaced_by=None,
        suggestions=suggestions,
        warnings=(),
        personal=personal,
        stale=False,
    )
