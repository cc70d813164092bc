"""The one judgement of a value. `/check`, `/authorize` and the commands all start from it."""

from collections.abc import Sequence
from enum import IntEnum

from msgspec import Struct
from msgspec.structs import replace

from resolver.engine.answers import Answer
from resolver.engine.engine import Engine
from resolver.idp.keep_prefixes import KeepPrefixes
from resolver.idp.memo import Memo
from resolver.idp.successors import proposed_successor, stays_with_its_authority
from resolver.record import IN_DOUBT, Record, Status
from resolver.telemetry.metrics import DropReason
from resolver.walk.lookup import RequestContext

_TIME_A_VALUE = 0.00006
"""What is set aside, before the deadline, to finish each value with no wait and no suggestion."""
_MOST_RESPELLINGS = 4


class Result(IntEnum):
    """What a value's record amounts to. A lower result is worse."""

    NO = 0
    DOUBT = 1
    UNVOUCHED = 2
    YES = 3

    @classmethod
    def of(cls, record: Record) -> "Result":
        """Return the result for one spelling. The first case that applies wins."""
        if record.valid is False:
            return cls.NO
        if IN_DOUBT in record.warnings:
            return cls.DOUBT
        return cls.YES if record.valid else cls.UNVOUCHED


class Judgement(Struct, frozen=True, kw_only=True, gc=False):
    """A value's result, the reason for it, and what `[policy]` does with the value."""

    record: Record
    """The record of the value as it is spelt."""
    result: Result
    status: Status
    """The reason for the result. It is the other spelling's status where that one is worse."""
    has_own_entry: bool = False
    drop_reason: DropReason | None = None
    """Why `/check` drops the value, or None if it keeps it."""
    is_exempt: bool = False
    """Whether it is kept in spite of its status, because of `keep_prefixes`."""
    successor: str | None = None
    """What `/check` passes on in its place, with `policy.rewrite`."""
    until: float = 0
    """How long it may be remembered. That is not at all if the value is personal."""
    cell: int = 0
    """Where the metrics count its answer."""


class Judge:
    """Resolves values and judges them, and remembers the judgements of those that recur."""

    def __init__(self, engine: Engine) -> None:
        """Raises `ConfigError`."""
        self.engine = engine
        self.policy = engine.config.policy
        self.keep_prefixes = KeepPrefixes(engine)
        self._memo = Memo[str, Judgement](engine, engine.config.cache.judgement_bytes)

    def context(self, values: int) -> RequestContext:
        """Return the context of a request that starts now, and ends within `policy.deadline`."""
        context = self.engine.context(within=self.policy.deadline - values * _TIME_A_VALUE)
        context.suggest_until = context.deadline
        return context

    async def judge(self, values: Sequence[str], context: RequestContext) -> dict[str, Judgement]:
        """Return the judgement of each value, by its text."""
        memo = self._memo.current()
        judgements = {value: each for value in values if (each := memo.get(value)) is not None}
        for value in context.personal:  # Its record must say so, whoever else has sent it.
            judgements.pop(value, None)
        self.engine.metrics.answered_again([each.cell for each in judgements.values()])
        if len(judgements) < len(values):
            unjudged = [value for value in dict.fromkeys(values) if value not in judgements]
            judgements |= await self._judge_anew(unjudged, context)
        return judgements

    async def _judge_anew(self, values: list[str], context: RequestContext) -> dict[str, Judgement]:
        answers = dict(zip(values, await self.engine.answers(values, context), strict=True))
        judgements = await self._judge_spellings(answers, context)
        if self.policy.rewrite:
            judgements |= await self._rewritten(judgements, context)
        for value, judgement in judgements.items():
            answer = answers[value]
            size = len(answer.body)
            until = judgement.until
            self._memo.add(value, judgement, size=size, generation=answer.generation, until=until)
        return judgements

    async def _judge_spellings(
        self, answers: dict[str, Answer], context: RequestContext
    ) -> dict[str, Judgement]:
        others = await self._other_spellings(answers, context)
        return {value: self._judgement(answers[value], others.get(value)) for value in answers}

    async def _other_spellings(
        self, answers: dict[str, Answer], context: RequestContext
    ) -> dict[str, Record]:
        """Return the record of each value's other spelling, for the values that have one.

        A registry may know the letter case of a longer prefix than the one that led to it, so a
        spelling is followed until it has no other.
        """
        others: dict[str, Answer] = {}
        for _ in range(_MOST_RESPELLINGS):
            latest = answers | others
            spellings = {value: each.other_spelling or "" for value, each in latest.items()}
            spellings = {value: name for value, name in spellings.items() if name}
            if not spellings:
                break
            personal = [value for value in spellings if latest[value].record.personal]
            others |= await self._resolve_for(spellings, personal, context)
        return {value: answer.record for value, answer in others.items()}

    async def _resolve_for(
        self, names: dict[str, str], personal: list[str], context: RequestContext
    ) -> dict[str, Answer]:
        """Resolve one further name for each value. That of a personal value is personal too."""
        context.personal = {*context.personal, *(names[value] for value in personal)}
        answers = await self.engine.answers(list(names.values()), context)
        return dict(zip(names, answers, strict=True))

    def _judgement(self, answer: Answer, other: Record | None) -> Judgement:
        """Judge a value by the worse of its spellings, and apply the policy to both."""
        record = answer.record
        spellings = [record] if other is None else sorted([record, other], key=_worst_first)
        if other is not None and other.personal:
            record = replace(record, personal=True)
        objections = [each for each in spellings if self._reason_to_drop(each)]
        upheld = [each for each in objections if not self.keep_prefixes.keeps(record, each)]
        return Judgement(
            record=record,
            result=Result.of(spellings[0]),
            status=spellings[0].status,
            has_own_entry=answer.has_own_entry,
            drop_reason=self._reason_to_drop(upheld[0]) if upheld else None,
            is_exempt=bool(objections) and not upheld,
            until=answer.until if self._may_remember(answer) else 0,
            cell=self.engine.metrics.answer_cell(record),
        )

    def _may_remember(self, answer: Answer) -> bool:
        """A judgement that rests on a second answer could outlive that one, and so is not kept."""
        may_have_successor = self.policy.rewrite and answer.record.status == "deprecated"
        return answer.is_kept and answer.other_spelling is None and not may_have_successor

    def _reason_to_drop(self, record: Record) -> DropReason | None:
        if record.status in self.policy.drop:
            return record.status
        if "in-doubt" in self.policy.drop and IN_DOUBT in record.warnings:
            return "in-doubt"
        return None

    async def _rewritten(
        self, judgements: dict[str, Judgement], context: RequestContext
    ) -> dict[str, Judgement]:
        """Return new judgements for the deprecated values whose successor may take their place."""
        proposals = {
            value: successor
            for value, judgement in judgements.items()
            if judgement.status == "deprecated"
            if (successor := proposed_successor(judgement.record))
        }
        personal = [value for value in proposals if judgements[value].record.personal]
        answers = await self._resolve_for(proposals, personal, context)
        successors = await self._judge_spellings(answers, context)
        return {
            value: replace(judgements[value], successor=proposals[value], drop_reason=None)
            for value, successor in successors.items()
            if successor.result is not Result.NO
            if stays_with_its_authority(judgements[value].record, successor.record)
        }


def _worst_first(record: Record) -> tuple[Result, bool]:
    return Result.of(record), record.status != "retired"
