"""The roads that cells belong to: unbroken carriageways, each with its route and direction."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
import shapely

from dtn_engine import InputError, Network
from dtn_engine.model.arrays import Floats
from dtn_engine.model.network import is_managed
from gis_io.core.network import GeoNetwork, is_schematic, require_geometry
from gis_io.findings.geometry import web_mercator_lines

_BOUND = {"N": "northbound", "E": "eastbound", "S": "southbound", "W": "westbound"}
_RING_GAP = 0.3  # a carriageway whose ends are closer than this share of its length goes round, not across


def text_column(network: Network, name: str) -> list[str]:
    """Return one of the cells' optional columns as text, empty where it or a value is missing."""
    if not isinstance(network, GeoNetwork) or name not in network.features:
        return [""] * len(network)
    column = network.features[name]
    if column.dtype == object:  # in which 1 and True would count as one value
        return ["" if gap else _as_text(value) for value, gap in zip(column.tolist(), column.isna(), strict=True)]
    codes, distinct = column.factorize()
    return np.array([*map(_as_text, distinct.tolist()), ""], dtype=object)[codes].tolist()


def _as_text(value: object) -> str:
    # A number column with gaps is read as floats, and exit 26 must not become exit 26.0.
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return " ".join(str(value).split())


def post_column(network: Network) -> str:
    """Return the column in which a corridor table's cells have the milepost or km of their start, if there is one."""
    columns = network.features if isinstance(network, GeoNetwork) else ()
    return next((name for name in ("from_milepost", "from_km") if name in columns), "")


def split_refs(ref: str) -> list[str]:
    """Return the routes in a ``ref``, which lists several where they share a road."""
    return [part for part in re.split(r"\s*;\s*", ref) if part]


class Routes:
    """How a network's cells join up into carriageways. Cells are positions in the network's arrays here.

    A managed lane has the role ``managed`` here. It lies on no carriageway, and comes last among a cell's neighbours.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.role: list[str] = np.where(is_managed(network), "managed", network.role).tolist()
        self.successors: list[list[int]] = [[] for _ in range(len(network))]
        self.predecessors: list[list[int]] = [[] for _ in range(len(network))]
        by_share = np.argsort(-network.share, kind="stable")
        for origin, target in zip(
            network.turn_from[by_share].tolist(), network.turn_to[by_share].tolist(), strict=True
        ):
            self.successors[origin].append(target)
            self.predecessors[target].append(origin)
        for neighbours in (*self.successors, *self.predecessors) if network.beside else ():
            neighbours.sort(key=lambda cell: self.role[cell] == "managed")
        self.name = text_column(network, "name")
        self.refs = list(map(cache(split_refs), text_column(network, "ref")))  # cells with one ref share a list
        self._bound = [_BOUND.get(direction[:1].upper(), "") for direction in text_column(network, "direction")]
        self._lanes: list[float] = network.lanes.tolist()
        self.carriageways = self.chains(cell for cell, role in enumerate(self.role) if role == "mainline")
        for chain in self.carriageways:
            self._bridge_missing_refs(chain)

    def chains(self, cells: Iterable[int]) -> list[list[int]]:
        """Join cells end to end, each in one chain. At a junction the same route goes on, or else the wider road."""
        members, lanes = set(cells), self._lanes

        def likeness(link: tuple[int, int]) -> tuple[bool, bool, float]:
            a, b = link
            same_route = not set(self.refs[a]).isdisjoint(self.refs[b])
            return self.role[a] == self.role[b], same_route, min(lanes[a], lanes[b])

        links = [(a, b) for a in sorted(members) for b in self.successors[a] if b in members]
        after = {a: b for a, b in links if len(self.successors[a]) == 1 == len(self.predecessors[b])}
        entered = set(after.values())
        for a, b in sorted((link for link in links if link[0] not in after), key=likeness, reverse=True):
            if a not in after and b not in entered:
                after[a] = b
                entered.add(b)
        chains = []
        for cell in [*sorted(members - entered), *sorted(entered)]:  # what the first list leaves over is rings
            chain = []
            while cell in members:
                members.remove(cell)
                chain.append(cell)
                cell = after.get(cell, -1)
            chains.append(chain)
        return [chain for chain in chains if chain]

    def _bridge_missing_refs(self, chain: list[int]) -> None:
        tagged = [place for place, cell in enumerate(chain) if self.refs[cell]]
        for start, end in pairwise(tagged):
            for cell in chain[start + 1 : end]:
                self.refs[cell] = [ref for ref in self.refs[chain[start]] if ref in self.refs[chain[end]]]

    def road(self, cell: int) -> str:
        """Return the cell's routes, or else its street name."""
        return " / ".join(self.refs[cell]) or self.name[cell]

    @cached_property
    def by_route(self) -> list[tuple[str, list[int]]]:
        """Each route's carriageways, which overlap where routes share a road. Unnumbered ones have the route ``""``."""
        members = defaultdict(list)
        for cell, role in enumerate(self.role):
            if role in ("mainline", "connector"):
                for ref in self.refs[cell] or [""] * (role == "mainline"):
                    members[ref].append(cell)
        return [(ref, chain) for ref, cells in members.items() for chain in self._across_hubs(self._trimmed(cells))]

    def _trimmed(self, cells: list[int]) -> list[list[int]]:
        """The chains of some cells, from the first mainline cell of each to its last."""
        chains = self.chains(cells)
        places = ([place for place, cell in enumerate(chain) if self.role[cell] == "mainline"] for chain in chains)
        return [chain[at[0] : at[-1] + 1] for chain, at in zip(chains, places, strict=True) if at]

    def is_hub(self, cell: int) -> bool:
        """Whether one cell stands for a whole interchange, taking in several roads and feeding several."""
        return self.role[cell] == "connector" and min(len(self.predecessors[cell]), len(self.successors[cell])) > 1

    def _across_hubs(self, chains: list[list[int]]) -> list[list[int]]:
        """Join a route's chains that go on in the same direction beyond a hub, which any number may cross."""
        starting = {chain[0]: chain for chain in chains}
        for chain in chains:
            while chain[0] in starting and (hub := next(filter(self.is_hub, self.successors[chain[-1]]), -1)) >= 0:
                onward = [starting[cell] for cell in self.successors[hub] if cell in starting and cell != chain[0]]
                if not (same := [other for other in onward if self.direction(other) == self.direction(chain)]):
                    break
                chain += [hub, *starting.pop(same[0][0])]
        return list(starting.values())

    @cached_property
    def cell_directions(self) -> list[str]:
        """The direction of each mainline cell's route, such as ``westbound``; empty if there is no telling."""
        directions = [""] * len(self.network)
        for ref, chain in self.by_route:
            overall = self.direction(chain)
            for cell in chain:
                if ref == (self.refs[cell] or [""])[0]:
                    directions[cell] = overall if overall.endswith("clockwise") else self._bound[cell] or overall
        return directions

    def direction(self, chain: list[int]) -> str:
        """Return the way that a chain of cells runs: round a ring, as most of it is signed, or by the compass."""
        signed = Counter([self._bound[cell] for cell in chain]).most_common(1)[0][0]
        if self._ends is None:
            return signed
        points = np.vstack([self._ends[chain, 0], self._ends[chain[-1], 1]])
        x, y = (points - points[0]).T
        if np.hypot(x[-1], y[-1]) < _RING_GAP * np.hypot(np.diff(x), np.diff(y)).sum():
            return "clockwise" if x[:-1] @ y[1:] < x[1:] @ y[:-1] else "anticlockwise"
        if abs(x[-1]) > abs(y[-1]):
            return signed or _BOUND["E" if x[-1] > 0 else "W"]
        return signed or _BOUND["N" if y[-1] > 0 else "S"]

    @cached_property
    def _ends(self) -> Floats | None:
        """Each cell's first and last point, on a projection that keeps north up and angles true."""
        if isinstance(self.network, GeoNetwork) and is_schematic(self.network):
            return None  # a corridor table with no coordinates is drawn eastward, whichever way it runs
        try:
            lines = web_mercator_lines(require_geometry(self.network))
        except InputError:  # names are wanted for networks that cannot be mapped, too
            return None
        counts = shapely.get_num_coordinates(lines)
        stops = np.cumsum(counts)
        return shapely.get_coordinates(lines)[np.column_stack([stops - counts, stops - 1])]
