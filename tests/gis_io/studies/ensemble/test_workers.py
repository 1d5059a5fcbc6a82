"""A seed gives the same ensemble on any workers, whatever happens to them."""

import multiprocessing
import os
import signal

import pytest

from dtn_engine import Action, DtnError, Scenario
from gis_io import InputWarning, run_ensemble
from gis_io.findings.ensemble.outcome import TABLES
from gis_io.storage import checkpoint_file as checkpoint
from tests.roadmaps import freeway


def ensemble(**options):
    settings = {"runs": 60, "seed": 5, "incident_rate": 30, "controller": lambda _: Action({22: 300.0})}
    return run_ensemble(freeway(), Scenario(duration_s=1800), **settings | options)


@pytest.fixture(scope="module")
def alone():
    return ensemble(workers=1)


def is_same(one, other):
    return all(getattr(one, name).equals(getattr(other, name)) for name in TABLES)


def midway(act):
    """A progress callback that acts once, when a third of the work is done."""
    acted = []

    def progress(stage, fraction):
        if "days" in stage and fraction > 1 / 3 and not acted:
            acted.append(fraction)
            act()

    progress.acted = acted
    return progress


def interrupt():
    raise KeyboardInterrupt


def test_a_seed_gives_the_same_ensemble_on_two_processes_and_another_seed_does_not(alone):
    assert is_same(ensemble(workers=2), alone)
    assert not multiprocessing.active_children()
    assert not ensemble(seed=6, runs=3).days.equals(alone.days[:3])


def test_an_interrupted_ensemble_resumes_without_repeating_its_days(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SAVE_EVERY_S", 0.0)
    options, stages = {"controller": None, "workers": 1, "checkpoint": tmp_path / "checkpoint.gpkg"}, []
    with pytest.raises(KeyboardInterrupt):
        ensemble(progress=midway(interrupt), **options)
    resumed = ensemble(progress=lambda *report: stages.append(report), **options)
    assert min(fraction for stage, fraction in stages if "days" in stage) > 1 / 3
    assert is_same(resumed, ensemble(controller=None))
    assert is_same(ensemble(runs=65, **options), ensemble(runs=65, controller=None))


def test_a_checkpoint_of_other_settings_is_not_mixed_in(tmp_path):
    options = {"controller": None, "runs": 4}
    ensemble(checkpoint=tmp_path / "checkpoint.gpkg", **options)
    with pytest.warns(InputWarning, match="starts afresh"):
        found = ensemble(checkpoint=tmp_path / "checkpoint.gpkg", incident_rate=60, **options)
    assert is_same(found, ensemble(incident_rate=60, **options))


def test_a_local_worker_that_dies_gives_a_clear_error():
    def controller(_, parent=os.getpid()):  # noqa: B008
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(DtnError, match="worker process ended"):
        ensemble(workers=2, controller=controller)
