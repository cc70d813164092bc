"""Makes the record for one text, or says what must be fetched first."""

import time

from msgspec import Struct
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


class _Suggestions(Struct, frozen=True, gc=False):
    """The names that the caller may have meant."""

    names: tuple[str, ...]
    is_personal: bool
    """Whether they show the text to be a slip for a personal name."""


_NONE = _Suggestions((), is_personal=False)
_SKIPPED = _Suggestions((), is_personal=True)
"""Only suggestions would show a slip for a personal name, so without them it may be one."""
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
            return self._invalid(text, fault, context, now, personal=personal)
        verdict = self._walker.walk(name, context, now, personal=personal)
        if isinstance(verdict, Pending):
            return verdict
        answer: Answer | Pending
        if verdict is None:
            answer = self._unsupported(text, name, context, now, personal=personal)
        else:
            answer = self._answer(text, name, verdict, context, now)
        if isinstance(answer, Answer) and (other := self._walker.other_spelling(name.key, verdict)):
            answer.other_spelling = other
            answer.record = _with_other_spelling(answer.record, other)
        return answer

    def _answer(
        self, text: str, name: Name, verdict: Verdict, context: RequestContext, now: float
    ) -> Answer:
        """Make the record of a name that an authority answers for."""
        position = verdict.position
        status = verdict.status
        detail = verdict.detail
        until = position.until
        warnings = position.warnings + name.warnings

        suggestions = _NONE
        if status in _NOT_FOUND:
            suggestions = _SKIPPED if _is_hurried(context) else self._suggest(name, verdict, now)
            if name.key.lower() in map(str.lower, suggestions.names):
                warnings += (_CASE_MISMATCH,)
            if name.hint and status != "delegated":
                detail = f"{detail} {name.hint}"
        if name.elapses is not None:
            elapses = self._clock.to_moment(name.elapses)
            if now >= elapses:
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
            suggestions=suggestions.names,
            warnings=warnings and tuple(dict.fromkeys(warnings)),
            personal=verdict.personal or suggestions.is_personal,
            stale=position.used_stale_copy,
        )
        answer = Answer(record, until, position.is_private, has_own_entry=verdict.has_own_entry)
        if isinstance(position, SourceDown):
            answer.until = 0
            answer.retry_at = position.missing.retry_at
        elif answer.has_own_entry:
            answer.listed = verdict.entry.urn == name.key if verdict.entry else bool(verdict.match)
        return answer

    def _suggest(self, name: Name, verdict: Verdict, now: float) -> _Suggestions:
        keys, is_personal = self._suggester.suggest(name.bare or name.key, verdict.position, now)
        if name.bare is not None:
            keys = [key + name.suffix for key in keys]
        names = _merged(verdict.suggestions, tuple(keys))[:MOST]
        return _Suggestions(names, is_personal or any(map(namespaces.is_personal, names)))

    def _invalid(
        self,
        text: str,
        fault: InvalidNameError,
        context: RequestContext,
        now: float,
        *,
        personal: bool,
    ) -> Answer | Pending:
        """Make the record of a text that breaks its grammar."""
        text = encodable(text)
        suggestions = _SKIPPED
        if not _is_hurried(context):
            is_marked = personal or self._is_marked_personal(text, context, now)
            if isinstance(is_marked, Pending):
                return is_marked
            personal = is_marked
            suggestions = self._from_repairs(repairs.repairs(text), now)
        record = invalid_record(text, fault, personal=personal or suggestions.is_personal)
        return Answer(replace(record, suggestions=suggestions.names))

    def _unsupported(
        self, text: str, name: Name, context: RequestContext, now: float, *, personal: bool
    ) -> Answer | Pending:
        """Make the record of a name that no root or branch covers."""
        detail = f'No registry is configured for this name in the namespace "{name.namespace}".'
        is_oid = name.namespace == "oid"
        same = names_of_oid(self._sources, name.urn, context) if is_oid else ()
        if isinstance(same, Pending):
            return same
        if same:
            detail = f"This is the OID of {' and '.join(same)}. OIDs themselves are not resolved."
        suggestions = _SKIPPED
        if not _is_hurried(context):
            suggestions = self._from_repairs(repairs.in_served_namespace(name.urn), now)
        record = replace(
            _bare_record(text, "unsupported", detail, personal=personal or suggestions.is_personal),
            urn=name.urn,
            namespace=name.namespace,
            equivalents=same,
            suggestions=suggestions.names,
        )
        return Answer(record, until=0 if is_oid else float("inf"))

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

    def _from_repairs(self, repaired: list[str], now: float) -> _Suggestions:
        """Suggest repaired names. Each may still be misspelt, or turn out to be personal."""
        names = list(repaired)
        is_personal = any(map(namespaces.is_personal, repaired))
        for urn in repaired:
            try:
                name = namespaces.parse(urn)
            except InvalidNameError:
                continue
            verdict = self._walker.walk(name, CACHE_ONLY, now, personal=False)
            if verdict is None:
                names += repairs.in_served_namespace(urn)
            elif isinstance(verdict, Verdict):
                better = (
                    self._suggest(name, verdict, now) if verdict.status in _NOT_FOUND else _NONE
                )
                names += better.names
                is_personal = is_personal or verdict.personal or better.is_personal
        return _Suggestions(tuple(dict.fromkeys(names))[:MOST], is_personal)


def invalid_record(text: str, fault: InvalidNameError, *, personal: bool) -> Record:
    """Return the record of a text that is no name."""
    record = _bare_record(encodable(text), "invalid", str(fault), personal=personal)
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


def _bare_record(text: str, status: Status, detail: str, *, personal: bool) -> Record:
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
        suggestions=(),
        warnings=(),
        personal=personal,
        stale=False,
    )
