"""Compiling everything ahead."""

import importlib
import pkgutil

from numba.core.dispatcher import Dispatcher

import dtn_engine
from dtn_engine import precompiling
from dtn_engine.dynamics.kernel.compiling import COMPILING


def entries():
    names = [module.name for module in pkgutil.walk_packages(dtn_engine.__path__, "dtn_engine.")]
    values = (value for name in names for value in vars(importlib.import_module(name)).values())
    return {value for value in values if isinstance(value, Dispatcher) and value.targetoptions.get("nogil")}


def test_every_entry_of_the_engine_is_compiled_and_in_one_form_only(monkeypatch):
    monkeypatch.setattr(precompiling, "must_compile", lambda entry: True)
    stages = []
    precompiling.compile_everything(lambda stage, _: stages.append(stage))
    assert stages == [COMPILING]
    assert entries() == set(precompiling._ENTRIES)
    assert {len(entry.signatures) for entry in entries()} == {1}
