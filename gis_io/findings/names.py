"""Cells named as a traffic report would name them: by road, direction and exit."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from dtn_engine import Network, Result
from dtn_engine.measures.lane_groups import general_beside
from gis_io.core.units import KM_PER_MILE
from gis_io.findings.routes import Routes, post_column, split_refs, text_column
from gis_io.findings.wording import mid_sentence

_MAX_RAMP_CELLS = 200
_RAMP_IN_NOTE = re.compile(r"(?:exit|entrance) at cell (-?\d+)")


@dataclass(frozen=True)
class Exit:
    """A place where traffic can leave a carriageway, as on its sign (``26 Lake Avenue``) and in a sentence."""

    label: str
    phrase: str


class PlaceNames:
    """The names of a network's cells and exits. Cells are positions in the network's arrays here."""

    def __init__(self, network: Network) -> None:
        self.routes = Routes(network)
        self._exit_ref, self._exit_name = text_column(network, "exit_ref"), text_column(network, "exit_name")
        self._ids: list[int] = network.cell_id.tolist()
        self._length_m = network.length_m
        self._us = getattr(network, "units", "") == "us"
        self._beside: list[int] = general_beside(network).tolist()
        self._post_unit = post_column(network).removeprefix("from_")
        self._posts = text_column(network, post_column(network))
        self._place: dict[int, str] = {}
        for chain in self.routes.carriageways:
            self._place.update(zip(chain, self._places_along(chain), strict=True))
        self.names = list(map(cache(_sentence_case), map(self._name, range(len(network)))))

    def carriageway(self, cell: int) -> str:
        """Return a mainline cell's road and direction."""
        road, direction = self.routes.road(cell), self.routes.cell_directions[cell]
        return f"{road} {direction}".strip() if road else f"the {direction} mainline".replace("  ", " ")

    def exit_into(self, cell: int, branch: int) -> Exit | None:
        """Return the exit by which a branch leaves after a cell, if anything names it."""
        if self._beside[branch] >= 0 or (self._beside[cell] >= 0 and self.routes.role[branch] == "mainline"):
            return None
        if self.routes.is_hub(branch) and (name := self.routes.name[branch]):
            return Exit(name, f"the {name}")
        if self.routes.is_hub(cell) and self.routes.role[branch] == "mainline":
            return Exit(f"to {road}", road) if (road := self.routes.road(branch)) else None
        ramp = self._walk(branch, self.routes.successors)
        signed = next((other for other in ramp if self._exit_ref[other] or self._exit_name[other]), None)
        if signed is not None and self.routes.role[signed] != "mainline":
            ref, name = "/".join(split_refs(self._exit_ref[signed])), self._exit_name[signed].split(";")[0].strip()
            label = f"{ref} {name}".strip()
            return Exit(label, f"exit {label}" if ref else f"the {name} exit")
        road = self.routes.road(ramp[-1]) if self.routes.role[ramp[-1]] == "mainline" else ""
        if road and road != self.routes.road(cell):
            return Exit(f"to {road}", f"the {road} interchange")
        street = next((self.routes.name[other] for other in ramp if self.routes.role[other] == "off_ramp"), "")
        return Exit(street, f"the {street} exit") if street else None

    def entrance_from(self, ramp: int) -> str:
        """Return the street or the road that an entrance comes from, if anything names it."""
        back = self._walk(ramp, self.routes.predecessors)
        target = self._walk(ramp, self.routes.successors)[-1]
        if self.routes.role[back[-1]] == "mainline":
            road = self.routes.road(back[-1])
            return road if road != self.routes.road(target) else ""
        streets = (self._exit_name[cell].split(";")[0].strip() or self.routes.name[cell] for cell in back)
        return next((street for street in streets if street and street != self.routes.name[target]), "")

    def place(self, cell: int) -> str:
        """Return where a mainline cell lies on its road, such as "before exit 26"."""
        return self._place[cell if self._beside[cell] < 0 else self._beside[cell]]

    def _walk(self, cell: int, neighbours: list[list[int]]) -> list[int]:
        """The cells from one on a ramp to the first mainline cell, or to the ramp's end."""
        cells = [cell]
        while self.routes.role[cells[-1]] != "mainline" and neighbours[cells[-1]] and len(cells) < _MAX_RAMP_CELLS:
            cells.append(neighbours[cells[-1]][0])
        return cells

    def _places_along(self, chain: list[int]) -> list[str]:
        """Place each cell of a carriageway by the nearest named exit, or else by its milepost or distance."""
        ends_m = np.cumsum(self._length_m[chain])
        middles_m = ends_m - self._length_m[chain] / 2
        exits = [
            (end_m, found.phrase)
            for cell, onward, end_m in zip(chain, [*chain[1:], -1], ends_m, strict=True)
            for branch in self.routes.successors[cell]
            if branch != onward and (found := self.exit_into(cell, branch))
        ]
        if not exits and all(re.fullmatch(r"-?[\d.]+", self._posts[cell]) for cell in chain):
            return [f"at {self._post_unit} {float(self._posts[cell]):.2f}" for cell in chain]
        if not exits:
            unit, size_m = ("mile", 1000 * KM_PER_MILE) if self._us else ("km", 1000)
            return [f"at {unit} {start_m / size_m:.1f}" for start_m in np.concatenate([[0], ends_m[:-1]])]
        at_m = np.array([end_m for end_m, _ in exits])
        nearest = np.searchsorted((at_m[1:] + at_m[:-1]) / 2, middles_m)
        sides = np.where(middles_m < at_m[nearest], "before", "after")
        return [f"{side} {exits[index][1]}" for side, index in zip(sides.tolist(), nearest.tolist(), strict=True)]

    def _name(self, cell: int) -> str:
        routes, role = self.routes, self.routes.role[cell]
        if role == "mainline":
            return f"{self.carriageway(cell)} {self._place[cell]}"
        if role == "managed":
            return f"managed lane of {self.carriageway(self._beside[cell])} {self.place(cell)}"
        if routes.is_hub(cell) and routes.name[cell]:
            return routes.name[cell]
        back, onward = self._walk(cell, routes.predecessors), self._walk(cell, routes.successors)
        origin, target = (ramp[-1] if routes.role[ramp[-1]] == "mainline" else None for ramp in (back, onward))
        if role == "on_ramp" and target is not None:
            street = self._exit_name[cell] or routes.name[cell]
            if street and street != routes.name[target]:
                return f"on-ramp from {street} to {self.carriageway(target)}"
            return f"on-ramp to {self.carriageway(target)} {self._place[target]}"
        if role == "off_ramp" and origin is not None:
            found = self.exit_into(origin, cell) or self.exit_into(origin, back[-2])
            place = f", {found.phrase}" if found else f" {self._place[origin]}"
            return f"off-ramp from {self.carriageway(origin)}{place}"
        kind = role.replace("_", "-")
        if origin is not None and target is not None and self.carriageway(origin) == self.carriageway(target):
            return f"{kind} beside {self.carriageway(origin)} {self._place[origin]}"
        ends = [
            f"{word} {self.carriageway(end)}" for word, end in (("from", origin), ("to", target)) if end is not None
        ]
        return " ".join([kind, *ends]) if ends else f"{kind} {routes.road(cell) or f'at cell {self._ids[cell]}'}"


def _sentence_case(name: str) -> str:
    """Start with a capital, but leave a road's own spelling alone."""
    for start in ("the ", "on-ramp", "off-ramp", "connector", "managed lane"):
        if name.startswith(start):
            name = name.removeprefix("the ")
            return name[0].upper() + name[1:]
    return name


@lru_cache(maxsize=2)
def place_names(network: Network) -> PlaceNames:
    """Return the network's names. A report asks again and again, for at most two networks."""
    return PlaceNames(network)


def cell_names(network: Network) -> list[str]:
    """Return a name for each cell, in order, such as "I 210 westbound before exit 26 Lake Avenue".

    Neighbouring cells share a name. A network with no names gets directions from its geometry, and distances.
    """
    return list(place_names(network).names)


def named_warnings(result: Result) -> list[str]:
    """Return a result's warnings. The engine knows a closed ramp by its cell alone, and here it gets its place."""

    def named(found: re.Match[str]) -> str:
        name = place_names(result.network).names[int(result.network.index(int(found[1])))]
        return f"{found[0]} ({mid_sentence(name).removeprefix('the ')})"

    return [_RAMP_IN_NOTE.sub(named, warning) for warning in result.warnings]
