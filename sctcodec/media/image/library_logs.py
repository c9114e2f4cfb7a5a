"""What tifffile, libtiff, libpng and libjpeg log. They fill in damaged data, and say so only in their logs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_messages: ContextVar[list[str] | None] = ContextVar("messages", default=None)


@contextmanager
def captured_logs() -> Iterator[list[str]]:
    """The warnings and errors that the libraries log on this thread. They do not reach the program's own handlers."""
    messages: list[str] = []
    token = _messages.set(messages)
    try:
        yield messages
    finally:
        _messages.reset(token)


def _intercept(logger: logging.Logger) -> None:
    """A handler or filter would hear nothing in a program that has silenced this logger, as many do."""
    is_enabled, handle = logger.isEnabledFor, logger.handle

    def is_enabled_or_captured(level: int) -> bool:
        return is_enabled(level) if _messages.get() is None else level >= logging.WARNING

    def handle_or_capture(record: logging.LogRecord) -> None:
        if (messages := _messages.get()) is None:
            handle(record)
        else:
            messages.append(record.getMessage())

    vars(logger).update(isEnabledFor=is_enabled_or_captured, handle=handle_or_capture)


_intercept(logging.getLogger("tifffile"))
_intercept(logging.getLogger("imagecodecs"))
