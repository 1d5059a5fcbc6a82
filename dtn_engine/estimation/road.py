"""The road as unknowns that all days share: each cell's diagram and speed curve, and θ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from dtn_engine.dynamics.adjustable import CAPACITY, FREE_SPEED, JAM_VEHICLES, SHAPE, WAVE_SPEED
from dtn_engine.estimation import diagrams
from dtn_engine.estimation.neighbours import Carriageways
from dtn_engine.estimation.search import Values
from dtn_engine.estimation.series import quantile_where, running_mean
from dtn_engine.estimation.speed_map import LASTING_ROWS, QUEUED, SpeedMap
from dtn_engine.estimation.unknowns import Unknown, along_road
from dtn_engine.model.arrays import Floats, Ints
from dtn_engine.model.network import Network, parabolas
from dtn_engine.model.speed_curve import parabola_shape

THETAS = (0.3, 1.0)
MOST_DAY_LOSS = 0.1  # of every capacity, as on a wet day
_FIRST_THETA = 0.7
_AT_CAPACITY, _AT_CAPACITY_RANGE = 0.8, (0.55, 0.99)  # the speed at capacity over free speed
_BREAKPOINT, _BREAKPOINT_RANGE = 0.45, (0.1, 0.9)
_BINDING_QUANTILE = 0.9
_CAPACITY_DOUBT = 0.15  # how far the logarithm of a capacity may be expected to lie from the network's
_NEAR_M, _FAR_M = 300.0, 1500.0
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Road:
    """The unknowns have a row for each of `cells`, the positions of those within reach of a measured speed.

    Attributes
    ----------
    network
        As given, but with room for its counts on the other cells.
    usual_vph
        The capacity that a cell returns to if no queue says otherwise.
    """

    network: Network
    cells: Ints
    unknowns: dict[str, Unknown]
    usual_vph: Floats

    @classmethod
    def first_guess(
        cls,
        network: Network,
        days: Sequence[SpeedMap],
        flows_vph: Sequence[Floats],
        *,
        step_s: float,
        drop: float,
        theta: float | None = None,
    ) -> "Road":
        """Start from the days' speeds and flows, with every cell near a queue nearly full.

        A queue that is missing has no gradient to grow by, whereas one too many is soon removed. A `theta` that is
        given stays as it is.
        """
        speeds = replace(
            days[0],
            stations=np.unique(np.concatenate([day.stations for day in days])),
            seen=np.any([day.seen for day in days], axis=0),
            relative=np.vstack([day.relative for day in days]),
        )
        flow_vph, cells, roads = np.vstack(flows_vph), np.flatnonzero(speeds.seen), Carriageways(network)
        given_vph = diagrams.given_capacity_vph(network)
        usual_vph = np.maximum(given_vph, diagrams.HEADROOM * diagrams.carried_vph(flow_vph))
        queued_rows = (speeds.lasting < QUEUED).sum(axis=0)
        queued_behind, queued_ahead = (
            np.append(queued_rows[speeds.stations], 0)[side(speeds.stations).station]
            for side in (roads.upstream, roads.downstream)
        )
        binds = (np.maximum(queued_rows, queued_behind) >= LASTING_ROWS) & ~network.is_source
        busy_vph = quantile_where(running_mean(flow_vph, LASTING_ROWS), _BINDING_QUANTILE) + 1.0
        busy_vph /= np.where(queued_ahead < queued_behind / 4, 1 - drop, 1.0)  # at a queue's head, flow has dropped
        wave_kmh = diagrams.first_wave_speed_kmh(network, speeds, flow_vph)
        jam_vpkmpl = diagrams.first_jam_vpkmpl(network, speeds, flow_vph, wave_kmh)
        near, far = (along_road(roads.closeness(cells, scale_m)[cells]) for scale_m in (_NEAR_M, _FAR_M))
        smooth, own = csr_array(hstack([near, far])), csr_array(hstack([near, 0.5 * eye_array(len(cells))]))

        def column(values: Floats | float) -> Floats:
            return np.broadcast_to(values, len(network))[cells, None]

        least_jam, most_jam = (column(factor * network.jam_density_vpkmpl) for factor in diagrams.JAM_FACTORS)
        fastest_kmh = column(3.6 * network.length_m / step_s)  # the CFL condition
        first_theta, thetas = (_FIRST_THETA, THETAS) if theta is None else (theta, (theta, theta))
        unknowns = {
            "free_speed": Unknown(column(speeds.free_speed_kmh), near, 0.01, high=fastest_kmh),
            "capacity": Unknown(column(np.where(binds, busy_vph, usual_vph)), own, 0.03, counts_vehicles=True),
            "at_capacity": Unknown(column(_AT_CAPACITY), smooth, 0.04, *_AT_CAPACITY_RANGE),
            "breakpoint": Unknown(column(_BREAKPOINT), smooth, 0.12, *_BREAKPOINT_RANGE),
            "wave_speed": Unknown(column(wave_kmh), smooth, 0.06, *diagrams.WAVE_SPEEDS_KMH),
            "jam": Unknown(
                np.clip(column(jam_vpkmpl), least_jam, most_jam),
                smooth,
                0.04,
                least_jam,
                most_jam,
                counts_vehicles=True,
            ),
            "theta": Unknown(np.full((1, 1), float(first_theta)), np.ones((1, 1)), 0.1, *thetas),
        }
        return cls(_with_room(network, usual_vph / given_vph, cells), cells, unknowns, usual_vph[cells])

    def _jam_vpkm(self, values: Values) -> tuple[Floats, Floats]:
        """Return the jam density asked for, and the least at which supply falls only after the curve's capacity."""
        pace = 1 / (values["at_capacity"] * values["free_speed"]) + 1 / values["wave_speed"]
        return values["jam"][:, 0] * self.network.lanes[self.cells], (values["capacity"] * pace)[:, 0]

    def diagrams(self, values: Values) -> Floats:
        """Return the cells' diagrams, as `AdjustableTape` takes them."""
        jam_vehicles = np.maximum(*self._jam_vpkm(values)) * self.network.length_m[self.cells] / 1000
        free_kmh, wave_kmh, capacity_vph = (values[name][:, 0] for name in ("free_speed", "wave_speed", "capacity"))
        shape = parabola_shape(values["at_capacity"][:, 0], values["breakpoint"][:, 0])
        return np.vstack([free_kmh, wave_kmh, jam_vehicles, capacity_vph, shape])

    def pull_back(self, values: Values, by_diagram: Floats) -> Values:
        """Turn a gradient by the diagrams into one by the unknowns, other than θ."""
        free, wave, capacity, ratio, breakpoint_ = (
            values[name][:, 0] for name in ("free_speed", "wave_speed", "capacity", "at_capacity", "breakpoint")
        )
        wanted_vpkm, least_vpkm = self._jam_vpkm(values)
        by_jam = by_diagram[JAM_VEHICLES] * self.network.length_m[self.cells] / 1000
        by_least = np.where(least_vpkm > wanted_vpkm, by_jam, 0.0)
        shape = parabola_shape(ratio, breakpoint_)
        by_ratio, by_breakpoint = (
            (by_diagram[SHAPE] * (nudged - shape)).sum(axis=0) / _NUDGE
            for nudged in (parabola_shape(ratio + _NUDGE, breakpoint_), parabola_shape(ratio, breakpoint_ + _NUDGE))
        )
        slopes = {
            "free_speed": by_diagram[FREE_SPEED] - by_least * capacity / (ratio * free**2),
            "capacity": by_diagram[CAPACITY] + by_least * least_vpkm / capacity,
            "at_capacity": by_ratio - by_least * capacity / (ratio**2 * free),
            "breakpoint": by_breakpoint,
            "wave_speed": by_diagram[WAVE_SPEED] - by_least * capacity / wave**2,
            "jam": (by_jam - by_least) * self.network.lanes[self.cells],
        }
        return {name: slope[:, None] for name, slope in slopes.items()}

    def pull_to_usual(self, values: Values) -> Floats:
        """Return the gradient by the capacities of a penalty for differing from the usual ones."""
        return np.log(values["capacity"] / self.usual_vph[:, None]) / _CAPACITY_DOUBT**2 / values["capacity"]

    def built(self, values: Values) -> Network:
        """Return the network with these values, rounded to readable digits."""
        network = self.network
        free_kmh = np.floor(values["free_speed"] * 100 + 1e-7) / 100  # up might break the CFL condition
        at_capacity_kmh = (values["at_capacity"] * free_kmh).round(2)
        rounded = values | {
            "free_speed": free_kmh,
            "at_capacity": at_capacity_kmh / free_kmh,
            "capacity": values["capacity"].round(),
            "wave_speed": values["wave_speed"].round(2),
        }
        fitted = {
            "free_speed_kmh": free_kmh,
            "speed_at_capacity_kmh": at_capacity_kmh,
            "breakpoint_share": values["breakpoint"].round(3),
            "capacity_vph": rounded["capacity"],
            "wave_speed_kmh": rounded["wave_speed"],
            "jam_density_vpkmpl": np.ceil(100 * np.maximum(*self._jam_vpkm(rounded)) / network.lanes[self.cells]) / 100,
            "measured": np.ones(len(self.cells), dtype=bool),
        }
        columns = {name: getattr(network, name).copy() for name in fitted}
        for name, column in columns.items():
            column[self.cells] = fitted[name].ravel()
        return replace(network, **columns)


def diagrams_of(network: Network, cells: Ints) -> Floats:
    """Return some cells' diagrams as they are, as `AdjustableTape` takes them."""
    columns = [network.free_speed_kmh, network.wave_speed_kmh, network.jam_vehicles, network.capacity_vph]
    return np.vstack([*columns, parabola_shape(*parabolas(network))])[:, cells]


def _with_room(network: Network, factor: Floats, fitted: Ints) -> Network:
    """Scale up the diagrams of cells that are not fitted, where the counts show more traffic than they could carry."""
    factor = factor.copy()
    factor[fitted] = 1.0
    return replace(
        network,
        capacity_vph=np.where(factor > 1, np.floor(network.capacity_vph * factor), network.capacity_vph),
        jam_density_vpkmpl=np.where(
            factor > 1, np.ceil(network.jam_density_vpkmpl * factor * 100) / 100, network.jam_density_vpkmpl
        ),
    )
