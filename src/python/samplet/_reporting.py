"""Turns the library's messages into logging, warnings and a line of progress."""

import logging
import os
import sys
import time
import warnings

from .errors import SampletWarning

QUIET_SECONDS = 2.0
LINE_WIDTH = 79
RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK")

_logger = logging.getLogger("samplet")
_shows_progress = all(os.environ.get(name, "0") == "0" for name in RANK_VARIABLES)


def show_progress(shown: bool = True) -> None:
    """Says whether calls of over two seconds show their progress on standard error."""
    global _shows_progress
    _shows_progress = shown


def _frames_to_caller() -> int:
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


class Reporter:
    """The compiled layer makes one for each call."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._status = "working"
        self._shown = ""
        self._warnings: list[str] = []

    def info(self, message: bytes) -> None:
        self._status = message.decode(errors="replace")
        _logger.info(self._status)

    def warning(self, message: bytes) -> None:
        self._warnings.append(message.decode(errors="replace"))

    def progress(self, phase: bytes, fraction: float) -> None:
        self._status = f"{phase.decode()}: {fraction:.0%}"

    def show(self) -> None:
        seconds = time.monotonic() - self._start
        if not _shows_progress or sys.stderr is None or seconds < QUIET_SECONDS:
            return
        # A log file cannot overwrite a line, so the line changes only once a second.
        stamp = f"samplet, {seconds:.0f} s: "
        if not self._shown.startswith(stamp):
            self._shown = (stamp + self._status)[:LINE_WIDTH]
            print("\r" + self._shown.ljust(LINE_WIDTH), end="", file=sys.stderr, flush=True)

    def finish(self) -> None:
        if self._shown:
            print("\r" + " " * LINE_WIDTH + "\r", end="", file=sys.stderr, flush=True)
        for message in self._warnings:
            warnings.warn(message, SampletWarning, stacklevel=_frames_to_caller())
