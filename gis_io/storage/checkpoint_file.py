"""The tally of an unfinished ensemble, kept on disk so that it can be resumed."""

import dataclasses
import hashlib
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dtn_engine.model.events import WORK_ZONE_SETTING
from dtn_engine.model.network import HCM_COLUMNS
from dtn_engine.reliability.experiment import Experiment
from dtn_engine.reliability.tally import Tally
from gis_io.core.notices import warn
from gis_io.storage.geopackage import check_geopackage_output, write_geopackage
from gis_io.storage.geopackage_reader import open_geopackage

CHECKPOINT_VERSION = 1
SAVE_EVERY_S = 2.0
_KIND = "checkpoint"
_SAME_DAYS_SINCE = "0.1.0"  # the last version to change the days that a seed gives, which older checkpoints do not hold
# The fields that version 0.1's networks and scenarios lacked. Its checkpoints must still match.
_LATER_FIELDS = {
    *HCM_COLUMNS,
    *WORK_ZONE_SETTING,
    "hcm_edition",
    "segments",
    "beside",
    "timed_lanes",
    "fit_warning",
    "response",
    "variation",
    "longest_wait_s",
    "compliance",
    "rules",
}


class Checkpoint:
    """A file that belongs to one experiment. With no path, nothing is kept."""

    def __init__(self, path: Path | None, experiment: Experiment) -> None:
        self._path, self._saved_at = path, time.monotonic()
        e = experiment
        settings = (_SAME_DAYS_SINCE, e.network, e.scenario, e.cases, e.seed, e.controls, e.paths)
        self._fingerprint = hashlib.sha256(b"\0".join(_parts(settings))).hexdigest()
        if path is not None:
            check_geopackage_output(path)

    def resume(self, tally: Tally) -> None:
        """Fill a tally with what an earlier run of this experiment finished."""
        if self._path is None or not self._path.exists():
            return
        with open_geopackage(self._path, kind=_KIND, version=CHECKPOINT_VERSION) as package:
            if package.metadata["fingerprint"] != self._fingerprint or not tally.restore(package.array):
                warn(f"{self._path} holds the days of an ensemble with other settings, so this one starts afresh.")

    def save(self, tally: Tally, *, when_due: bool = False) -> None:
        """Write a tally whole, or not at all."""
        if self._path is None or (when_due and time.monotonic() - self._saved_at < SAVE_EVERY_S):
            return
        metadata, arrays = {"fingerprint": self._fingerprint}, tally.arrays()
        write_geopackage(self._path, {}, kind=_KIND, version=CHECKPOINT_VERSION, metadata=metadata, arrays=arrays)
        self._saved_at = time.monotonic()


def _counts(owner: object, field: dataclasses.Field[Any]) -> bool:
    """Whether a field goes into the fingerprint. A later one that is at its default does not."""
    if field.name not in _LATER_FIELDS:
        return True
    value = getattr(owner, field.name)
    default: Any = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
    if isinstance(value, np.ndarray):
        return not np.array_equal(value, np.broadcast_to(default, value.shape), equal_nan=True)
    return bool(value != default)


def _parts(value: object) -> Iterator[bytes]:
    """A value's whole content. A function's cannot be told, so it never matches an earlier one."""
    if dataclasses.is_dataclass(value):
        yield type(value).__name__.encode()
        yield from _parts([getattr(value, field.name) for field in dataclasses.fields(value) if _counts(value, field)])
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, Mapping | list | tuple):
        yield str(len(value)).encode()
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _parts(item)
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield str(value).encode()
    else:
        yield uuid.uuid4().bytes
