"""Concave piecewise-linear demand and supply curves."""

from dataclasses import dataclass

import numpy as np

from dtn_engine.errors import InputError
from dtn_engine.model.arrays import Floats, frozen


@dataclass(frozen=True, eq=False)
class Curve:
    """Flow per lane against density per lane: straight between the points, and onward along the end pieces."""

    density_vpkmpl: Floats
    flow_vphpl: Floats

    def __post_init__(self) -> None:
        density, flow = frozen(self.density_vpkmpl), frozen(self.flow_vphpl)
        object.__setattr__(self, "density_vpkmpl", density)
        object.__setattr__(self, "flow_vphpl", flow)
        if density.ndim != 1 or density.shape != flow.shape or len(density) < 2:
            raise InputError("A curve needs two or more densities, and one flow for each.")
        if not np.isfinite([density, flow]).all() or density[0] < 0 or (np.diff(density) <= 0).any() or flow.min() < 0:
            raise InputError("A curve's densities must rise from 0 or more, and its flows must be 0 or more.")
        if (np.diff(slopes_kmh(self)) > 1e-9).any():
            raise InputError("A curve must be concave: each piece's slope must be no greater than the one before.")


def slopes_kmh(curve: Curve) -> Floats:
    """The slope of each piece."""
    return np.diff(curve.flow_vphpl) / np.diff(curve.density_vpkmpl)


def intercepts_vphpl(curve: Curve) -> Floats:
    """Each piece's flow at zero density. Being concave, the curve is the least of these lines."""
    return curve.flow_vphpl[:-1] - slopes_kmh(curve) * curve.density_vpkmpl[:-1]


def is_demand(curve: Curve) -> bool:
    """Whether it starts at the origin, rises at first and never falls."""
    slopes = slopes_kmh(curve)
    return bool(curve.density_vpkmpl[0] == 0 and curve.flow_vphpl[0] == 0 and slopes[0] > 0 and slopes[-1] >= 0)


def is_supply(curve: Curve) -> bool:
    """Whether it never rises and falls to no flow at its last point, the jam density."""
    slopes = slopes_kmh(curve)
    return bool(curve.flow_vphpl[-1] == 0 and slopes[0] <= 0 and slopes[-1] < 0)
