"""A page's data as one compressed text, which ``assets/unpack.js`` reads.

Inside are four bytes of length, that much JSON, and then the arrays that the JSON describes. An array holds whole
numbers, each as its difference from what its neighbours in time and along the road predict, with its low bytes stored
apart from its high ones. Traffic changes slowly, so nearly all those bytes are zeros.
"""

import base64
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from dtn_engine.measures.lane_groups import general_beside
from gis_io.core.network import GeoNetwork
from gis_io.findings.geometry import web_mercator_lines

_LINE_TOLERANCE_M = 1.5
_LARGEST_CODE = 2**28  # so that a difference of differences fits JavaScript's 32-bit operators


@dataclass(frozen=True, eq=False)
class Packed:
    """A vector, or a matrix with a row for each frame, to be kept to so many decimals. Anything not finite is NaN."""

    values: ArrayLike
    decimals: int = 0


def coded(texts: list[str]) -> dict[str, Any]:
    """Return texts as the distinct ones, and the position of each among those."""
    codes: dict[str, int] = {}
    return {"codes": Packed([codes.setdefault(text, len(codes)) for text in texts]), "texts": list(codes)}


def packed_roads(network: GeoNetwork) -> dict[str, Any]:
    """Return what ``assets/roads.js`` needs to draw a network."""
    lines = shapely.simplify(web_mercator_lines(network), _LINE_TOLERANCE_M)
    points, cell = shapely.get_coordinates(lines, return_index=True)
    by_share = np.argsort(-network.share, kind="stable")
    return {
        "roles": coded(network.role.tolist()),
        "lanes": Packed(network.lanes, 2),
        "beside": Packed(general_beside(network)),
        "pointCounts": Packed(np.bincount(cell, minlength=len(network))),
        "x": Packed(points[:, 0]),
        "y": Packed(points[:, 1]),
        "turnFrom": Packed(network.turn_from[by_share]),
        "turnTo": Packed(network.turn_to[by_share]),
    }


def pack(data: dict[str, Any]) -> str:
    """Return data that are JSON but for `Packed` arrays, as base64 text that is safe anywhere in a page."""
    arrays = bytearray()

    def described(item: Any) -> Any:
        if not isinstance(item, Packed):
            return item.tolist()
        description, planes = _encoded(item)
        description["packedAt"] = len(arrays)
        arrays.extend(planes)
        return description

    header = json.dumps(data, default=described, separators=(",", ":"), allow_nan=False).encode()
    return base64.b64encode(_compressed(len(header).to_bytes(4, "little") + header, arrays)).decode("ascii")


def _compressed(text: bytes, arrays: bytearray) -> bytes:
    """One zlib stream of both. In the arrays it looks only for runs of one byte: as small, and five times as fast."""
    of_text, of_arrays = zlib.compressobj(), zlib.compressobj(wbits=-zlib.MAX_WBITS, strategy=zlib.Z_RLE)
    checksum = zlib.adler32(arrays, zlib.adler32(text)).to_bytes(4, "big")
    start = of_text.compress(text) + of_text.flush(zlib.Z_SYNC_FLUSH)
    return start + of_arrays.compress(arrays) + of_arrays.flush() + checksum


def _encoded(array: Packed) -> tuple[dict[str, int], bytes]:
    scaled = np.atleast_2d(np.asarray(array.values, dtype=float)) * 10**array.decimals
    known = np.isfinite(scaled)
    codes = np.clip(np.rint(np.where(known, scaled, 0)), -_LARGEST_CODE + 2, _LARGEST_CODE - 1).astype(np.int32)
    missing = int(codes.min(initial=0)) - 1
    codes[~known] = missing
    zero = np.int32(0)
    changes = np.diff(np.diff(codes, axis=0, prepend=zero), axis=1, prepend=zero)
    unsigned = ((changes << 1) ^ (changes >> 31)).astype("<u4").ravel()
    width = (int(unsigned.max(initial=0)).bit_length() + 7) // 8
    rows, columns = codes.shape
    description = {"rows": rows, "columns": columns, "width": width, "decimals": array.decimals, "missing": missing}
    return description, unsigned.view(np.uint8).reshape(-1, 4)[:, :width].T.tobytes()
