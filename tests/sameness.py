"""Exact comparison of the project's values, field by field, so that a field added later is compared too."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd


def assert_same(found, wanted, place="value"):
    if is_dataclass(wanted):
        for field in fields(wanted):
            assert_same(getattr(found, field.name), getattr(wanted, field.name), f"{place}.{field.name}")
    elif isinstance(wanted, pd.DataFrame):
        assert set(found.columns) == set(wanted.columns), place
        for name in wanted.columns:
            assert _values(found[name]) == _values(wanted[name]), f"{place}.{name}"
    elif isinstance(wanted, Mapping):
        assert found.keys() == wanted.keys(), place
        for key in wanted:
            assert_same(found[key], wanted[key], f"{place}[{key}]")
    elif isinstance(wanted, tuple | list):
        for position, pair in enumerate(zip(found, wanted, strict=True)):
            assert_same(*pair, f"{place}[{position}]")
    else:
        np.testing.assert_equal(found, wanted, err_msg=place)


def _values(column):
    return [None if pd.isna(value) else value for value in column]
