"""Writing a file whole or not at all, and never over an input."""

import contextlib
import errno
import os
import re
import secrets
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from dtn_engine.errors import InputError

StrPath = str | os.PathLike[str]

_SQLITE_SIDE_FILES = ("-wal", "-shm", "-journal")
_SCRATCH = re.compile(r"\.dtn-(\d+)-\w+\.part")
_NO_ROOM = "the disk is full, or the file is larger than allowed there. Make room, or write somewhere else"
_READ_ONLY = "it or its folder is read-only. Write somewhere else, or change the permissions"
_CAUSES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), _NO_ROOM),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), _READ_ONLY),
    **dict.fromkeys((errno.ENOTDIR, errno.EEXIST), "a part of that path is a file, not a folder. Choose another"),
}
_unfinished: set[Path] = set()


def check_output(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse an output that is one of the inputs, under any name, or that cannot be written. Call it before long work.

    An input that is a folder stands for the tables in it.
    """
    path = Path(path)
    with _explained(path):
        if path.exists():
            if not path.is_file():
                raise InputError(f"{path} is a {'folder' if path.is_dir() else 'device'}. Name a file to write.")
            for source in map(Path, filter(None, inputs)):
                if any(file.exists() and path.samefile(file) for file in [source, *source.glob("*.csv")]):
                    raise InputError(f"The output {path} would replace the input {source}. Choose another name.")
            if not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, "read-only")
        # Only trying tells: permissions say nothing of read-only mounts, quotas or Windows' access lists.
        _make_scratch(next(folder for folder in _real(path).parents if folder.exists())).rmdir()


def check_outputs(folder: StrPath, names: Iterable[str], inputs: Iterable[StrPath | None] = ()) -> list[Path]:
    """Return the paths of some files in a folder, once each has passed `check_output`."""
    paths, inputs = [Path(folder, name) for name in names], list(inputs)
    for path in paths:
        check_output(path, inputs)
    return paths


@contextlib.contextmanager
def replacing(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> Iterator[Path]:
    """Give a temporary path of the same name, and move it into place if the block succeeds.

    Missing folders are made. Whatever goes wrong, the previous file stays whole, and a failure to write is an
    `InputError` that says why.
    """
    check_output(path, inputs)
    target = _real(path)
    with _explained(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        _sweep(target.parent)
        scratch = _make_scratch(target.parent)
        _unfinished.add(scratch)
        try:
            draft = scratch / Path(path).name
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            _move_into_place(draft, target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            _unfinished.discard(scratch)


@contextlib.contextmanager
def discarded_on_exit(folder: Path) -> Iterator[None]:
    """Have `discard_unfinished` remove a temporary folder too, should the process exit during the block."""
    _unfinished.add(folder)
    try:
        yield
    finally:
        _unfinished.discard(folder)


def discard_unfinished() -> None:
    """Remove what is being written, for a process that is about to exit without unwinding."""
    for scratch in list(_unfinished):
        shutil.rmtree(scratch, ignore_errors=True)


def free_name(path: Path, label: str) -> Path:
    """Return an unused name beside a file, such as ``scenario.edited.toml`` or ``scenario.edited-2.toml``."""
    candidate, count = path.with_name(f"{path.stem}.{label}{path.suffix}"), 1
    while candidate.exists():
        count += 1
        candidate = path.with_name(f"{path.stem}.{label}-{count}{path.suffix}")
    return candidate


def _real(path: StrPath) -> Path:
    """A link is written through, as other programs do."""
    return Path(os.path.realpath(path))


def _make_scratch(folder: Path) -> Path:
    """A folder rather than a file, so that it also holds whatever a library writes beside its output.

    Not `tempfile.mkdtemp`: on Windows it tries name after name where it may not write, and what is written in its
    owner-only folder stays unreadable to colleagues after the move.
    """
    scratch = folder / f".dtn-{os.getpid()}-{secrets.token_hex(6)}.part"
    scratch.mkdir()
    return scratch


def _move_into_place(draft: Path, target: Path) -> None:
    try:
        _retire_side_files(target)
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except PermissionError:  # Windows does not replace an open file
        kept = draft.replace(free_name(target, "new"))
        raise InputError(
            f"{target} is open in another program, such as QGIS or Excel, so the new file was saved as {kept.name}. "
            "Close it there and rename the new one, or choose another name."
        ) from None


def _retire_side_files(target: Path) -> None:
    """SQLite would apply the old database's log to the new one, and so corrupt it."""
    side_files = [file for ending in _SQLITE_SIDE_FILES if (file := Path(f"{target}{ending}")).exists()]
    if side_files and target.exists():
        # Saved edits move into the old file first, so that it is whole if we get no further.
        with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(target, timeout=1)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for file in side_files:
        file.unlink(missing_ok=True)


def _sweep(folder: Path) -> None:
    """Remove what killed runs left."""
    for scratch in folder.glob(".dtn-*.part"):
        with contextlib.suppress(OSError, OverflowError):
            if (match := _SCRATCH.fullmatch(scratch.name)) and _is_abandoned(scratch, int(match[1])):
                shutil.rmtree(scratch)


def _is_abandoned(scratch: Path, pid: int) -> bool:
    if os.name == "posix":  # elsewhere, any signal ends the process
        try:
            os.kill(pid, 0)
        except ProcessLookupError:
            return True
    return time.time() - scratch.stat().st_mtime > 86_400


@contextlib.contextmanager
def _explained(path: StrPath) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        cause = _CAUSES.get(getattr(error, "errno", None) or 0)
        if cause is None and re.search("disk is full|disk I/O error|No space left|File too large", str(error)):
            cause = _NO_ROOM
        cause = cause or getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path} could not be written: {cause}. Any earlier file there is unchanged.") from error
