"""Positive quantities to be fitted, each a first guess times a smooth factor.

The optimiser moves standard normal coordinates z, and a quantity is guess × exp(spread × basis @ z). The basis holds
only smooth shapes, so what is found is smooth, and the penalty |z|² / 2 draws it to the guess where data are silent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from dtn_engine.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Unknown:
    """A table of values, with a row for each row of `basis`, that stay from `low` to `high`."""

    guess: Floats
    basis: Floats | csr_array
    spread: Floats | float
    low: Floats | float = 0.0
    high: Floats | float = np.inf
    counts_vehicles: bool = False  # whether it is a flow, a density or a number of vehicles

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return int(self.basis.shape[1] * self.guess.shape[1])

    def at(self, z: Floats) -> Floats:
        """Return the values at these coordinates."""
        exponent = self.spread * (self.basis @ z.reshape(self.basis.shape[1], self.guess.shape[1]))
        return np.clip(self.guess * np.exp(np.clip(exponent, -20, 20)), self.low, self.high)

    def pull_back(self, values: Floats, gradient: Floats) -> Floats:
        """Turn a gradient by the values into one by the coordinates. A value at a bound can still be drawn back."""
        held = ((values <= self.low) & (gradient > 0)) | ((values >= self.high) & (gradient < 0))
        return (self.basis.T @ (np.where(held, 0.0, gradient * values) * self.spread)).ravel()


def in_time(rows: int, sizes: dict[float, float]) -> Floats:
    """Return a basis of bumps in time. `sizes` gives for each width, in rows, the typical size of its variation."""
    parts = []
    for width, size in sizes.items():
        centres = np.linspace(0, rows - 1, int(np.ceil((rows - 1) / (1.5 * width))) + 1)
        bumps = np.exp(-0.5 * ((np.arange(rows)[:, None] - centres) / width) ** 2)
        parts.append(size * bumps / np.linalg.norm(bumps, axis=1, keepdims=True))
    return np.hstack(parts)


def along_road(closeness: csr_array) -> csr_array:
    """Return a basis of bumps along the road, whose variation is of size 1 wherever a bump has its centre."""
    sizes = np.sqrt(closeness.multiply(closeness).sum(axis=1))
    return csr_array(closeness.multiply(1 / np.maximum(sizes, 1.0)[:, None]))
