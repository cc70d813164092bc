"""How the engine's sources and store are doing."""

from collections.abc import Iterable, Iterator
from typing import Literal, get_args

from msgspec import Struct
from msgspec.structs import replace

from resolver.cache.entry import CacheEntry
from resolver.cache.report import TROUBLED, SourceReport, State, report_breaker, report_entry
from resolver.engine.engine import Engine
from resolver.engine.privacy import mask
from resolver.name import within
from resolver.text.dates import timestamp
from resolver.walk.position import AtService


class StoreReport(Struct, frozen=True):
    """The store, in `/status`."""

    kind: str
    state: Literal["ok", "degraded"]
    error: str | None


class OverrideReport(Struct, frozen=True):
    """One `[[override]]`. A name that may be personal is masked."""

    name: str
    is_prefix: bool
    status: str
    reason: str
    expires: str | None
    active: bool


class LoginReport(Struct, frozen=True):
    """The logins that `/check` has seen since the daemon started."""

    checked: int = 0
    changed: int = 0


class StatusReport(Struct, frozen=True):
    """The body of `/status`."""

    offline: bool
    snapshot: str | None
    """The date of the bundled snapshot."""
    store: StoreReport
    sources: tuple[SourceReport, ...]
    overrides: tuple[OverrideReport, ...]
    logins: LoginReport = LoginReport()
    dropped: dict[str, int] = {}
    """The values that `/check` has dropped, by reason."""
    decisions: dict[str, int] = {}
    """The replies of `/authorize`, by reason."""


def report(engine: Engine) -> StatusReport:
    """The status as one worker sees it."""
    sources = engine.sources
    clock = engine.clock
    reports = _document_reports(engine)
    reports += [report_breaker(breaker, clock) for breaker in sources.cache.breakers.values()]
    reports = [
        each for each in reports if each.state not in TROUBLED or is_still_named(engine, each)
    ]
    # These are shown only for the branches that have no other report.
    for prefix, branch in sources.branches.by_prefix.items():
        kind = str(sources.kinds[branch.source.kind].metric)
        reports.append(SourceReport(branch.label, kind, (prefix,), "unused"))
    error = sources.store.error
    metrics = engine.metrics
    logins = metrics.totals(metrics.logins)
    return StatusReport(
        offline=engine.config.network.offline,
        snapshot=sources.snapshot.hop("urn:mace").as_of,
        store=StoreReport(sources.store.kind, "degraded" if error else "ok", error),
        sources=_worst_of_each(reports),
        overrides=tuple(report_overrides(engine)),
        logins=LoginReport(checked=sum(logins.values()), changed=logins["changed"]),
        dropped={reason: count for reason, count in metrics.totals(metrics.drops).items() if count},
        decisions=metrics.totals(metrics.decisions),
    )


def report_overrides(engine: Engine) -> Iterator[OverrideReport]:
    """The overrides in the order of the configuration, also those that have expired."""
    for table in engine.config.override:
        name = table.urn or table.prefix or ""
        yield OverrideReport(
            name=mask(engine, name),
            is_prefix=table.urn is None,
            status=table.status,
            reason=table.reason,
            expires=None if table.expires is None else timestamp(table.ends),
            active=engine.clock.wall_time() < table.ends,
        )


def merge(own: StatusReport, others: Iterable[StatusReport]) -> StatusReport:
    """The report of a whole daemon. Trouble in any worker shows."""
    reports = [own, *others]
    store = next((report.store for report in reports if report.store.error), own.store)
    sources = _worst_of_each([source for report in reports for source in report.sources])
    return replace(own, store=store, sources=sources)


def _document_reports(engine: Engine) -> list[SourceReport]:
    """Several branches may read one document. Each of its warnings is given for only one."""
    by_location: dict[object, list[SourceReport]] = {}
    for entry in engine.sources.cache.documents():
        location = (entry.key.source.kind, entry.key.source.location, entry.key.subject)
        by_location.setdefault(location, []).append(source_report(engine, entry))
    return [each for reports in by_location.values() for each in _each_warning_once(reports)]


def _each_warning_once(reports: list[SourceReport]) -> Iterator[SourceReport]:
    """A delegation goes with the branch that it lies in, and a problem with the first branch."""
    reports = sorted(reports, key=lambda report: report.prefixes)

    def owner(prefix: str) -> SourceReport:
        above = (each for each in reports if within(each.prefixes, prefix))
        return next(above, reports[0])

    given: set[str] = set()
    for report in reports:
        yield replace(
            report,
            problems=tuple(each for each in report.problems if each not in given),
            expiring=tuple(each for each in report.expiring if owner(each.prefix) is report),
            overdue=tuple(each for each in report.overdue if owner(each.prefix) is report),
        )
        given.update(report.problems)


def source_report(engine: Engine, entry: CacheEntry) -> SourceReport:
    """Return a document's state, with the personal names masked in the examples of its holds."""
    source = report_entry(entry, engine.clock)
    if not source.holds:
        return source
    holds = []
    for hold in source.holds:
        examples = dict.fromkeys(mask(engine, name) for name in hold.examples)
        holds.append(replace(hold, examples=tuple(examples)))
    return replace(source, held=holds[0], holds=tuple(holds))


def is_still_named(engine: Engine, source: SourceReport) -> bool:
    """Whether a walk still leads to this source. One that its parent dropped is no trouble."""
    for prefix in source.prefixes:
        position = engine.position_of(prefix)
        if position is not None and position.chain[-1].prefix == prefix:
            has_no_url = isinstance(position, AtService) or source.kind == "dns"
            if has_no_url or position.chain[-1].source == source.source:
                return True
    return False


def _worst_of_each(reports: list[SourceReport]) -> tuple[SourceReport, ...]:
    """Keep the worst report on each source and prefix, and list those in trouble first."""
    states = get_args(State)
    seen: set[tuple[str, str]] = set()
    chosen = []
    for report in sorted(reports, key=lambda r: (states.index(r.state), r.age or 0)):
        pairs = {(report.source, prefix) for prefix in report.prefixes}
        if not pairs <= seen:
            seen |= pairs
            chosen.append(report)
    return tuple(sorted(chosen, key=lambda r: (not r.needs_attention, r.prefixes, r.source)))
