"""``dtn`` as the child process of another program, such as the QGIS plugin, which sets ``DTN_CHILD=1``."""

import contextlib
import json
import os
import sys
import threading
from collections.abc import Callable

EXIT_STOPPED = 130


def is_child() -> bool:
    """Whether a program reads standard error, rather than a person."""
    return os.environ.get("DTN_CHILD") == "1"


def send(**fields: object) -> None:
    """Write one JSON object as one line of standard error."""
    sys.stderr.write(json.dumps(fields) + "\n")
    sys.stderr.flush()


def exit_with_parent(on_line: Callable[[bytes], None] = lambda line: None) -> None:
    """Exit as soon as standard input closes, which it does when the parent cancels, ends or crashes.

    Until then, `on_line` gets each line that the parent writes, in another thread.
    """
    # The pipe moves off descriptor 0, so that neither workers nor a library that looks at standard input wait on it.
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    threading.Thread(target=_exit_when_closed, args=(pipe, on_line), daemon=True).start()


def _exit_when_closed(pipe: int, on_line: Callable[[bytes], None]) -> None:
    unfinished = b""
    with contextlib.suppress(OSError):
        while received := os.read(pipe, 4096):
            *lines, unfinished = (unfinished + received).split(b"\n")
            for line in lines:
                on_line(line)
    exit_at_once(EXIT_STOPPED)


def exit_at_once(code: int) -> None:
    """End the workers, remove half-written files, and leave without waiting for anything."""
    try:
        # Looked up, not imported: an import could wait on the main thread, and what is not loaded has nothing to end.
        if multiprocessing := sys.modules.get("multiprocessing"):
            for worker in multiprocessing.active_children():
                worker.terminate()  # loky's have no kill
        if atomic := sys.modules.get("gis_io.core.atomic"):
            atomic.discard_unfinished()
    finally:
        os._exit(code)
