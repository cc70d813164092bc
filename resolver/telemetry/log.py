"""Logging. Events are short names with fields, and say a prefix, not the name asked."""

import logging
import sys
import traceback
from pathlib import Path

import structlog
from structlog.stdlib import ProcessorFormatter
from structlog.typing import EventDict, Processor, WrappedLogger

from resolver.text.display import printable

_ROOT = "resolver"
_logger = logging.getLogger(_ROOT)

# Events go through the standard library, so a program that embeds us decides where they end up.
_logger.addHandler(logging.NullHandler())
log: structlog.stdlib.BoundLogger = structlog.wrap_logger(
    _logger,
    processors=[structlog.stdlib.filter_by_level, ProcessorFormatter.wrap_for_formatter],
    wrapper_class=structlog.stdlib.BoundLogger,
    cache_logger_on_first_use=True,
)


def describe(error: BaseException) -> dict[str, object]:
    """Log fields for an unexpected error: its type and place, as its message may quote a name."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "error": type(error).__name__,
        "trace": [f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames],
    }


def debugging() -> bool:
    """Whether debug events are wanted. Asking costs far less than making one to no purpose."""
    return _logger.isEnabledFor(logging.DEBUG)


def log_to_stderr(level: str) -> None:
    """Send this process's log to standard error: readable on a terminal, else JSON lines."""
    renderers: list[Processor] = [structlog.processors.JSONRenderer()]
    if sys.stderr.isatty():
        renderers = [_make_printable, structlog.dev.ConsoleRenderer()]
    handler = logging.StreamHandler()
    handler.addFilter(_drop_foreign_text)
    handler.setFormatter(
        ProcessorFormatter(
            processors=[
                ProcessorFormatter.remove_processors_meta,
                structlog.stdlib.add_log_level,
                structlog.processors.TimeStamper(fmt="iso"),
                *renderers,
            ]
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    _logger.setLevel(level.upper())


def _drop_foreign_text(record: logging.LogRecord) -> bool:
    """Libraries quote request lines in their messages, so keep only who spoke and of what error."""
    if record.name != _ROOT:
        error = record.exc_info[1] if record.exc_info else None
        cause = type(error).__name__ if error else f"line {record.lineno}"
        record.msg = f"{record.name}: {cause}"
        record.args = ()
        record.exc_info = None
        record.exc_text = None
        record.stack_info = None
    return True


def _make_printable(_wrapped: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    return {k: printable(v) if isinstance(v, str) else v for k, v in event.items()}
