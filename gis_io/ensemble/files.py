"""An ensemble's folder: a GeoPackage that is complete in itself, its tables as CSV, and a page."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from gis_io.ensemble.outcome import TABLES, Ensemble
from gis_io.ensemble.views import ensemble_styles
from gis_io.maps import DEFAULT_TILES
from gis_io.storage.atomic import StrPath, check_output, replacing
from gis_io.storage.geopackage import write_geopackage
from gis_io.storage.geopackage_reader import open_geopackage
from gis_io.storage.network_file import network_contents, network_in
from gis_io.tables import write_table

ENSEMBLE_VERSION = 1
PACKAGE, PAGE = "ensemble.gpkg", "report.html"
_CSV = ("summary", "corridors", "days")


def check_ensemble_output(folder: StrPath, inputs: Iterable[StrPath | None] = ()) -> list[Path]:
    """Return the files that `write_ensemble` writes, having refused before long work what it would refuse after."""
    paths, inputs = [Path(folder, name) for name in (PACKAGE, *(f"{name}.csv" for name in _CSV), PAGE)], list(inputs)
    for path in paths:
        check_output(path, inputs)
    return paths


def write_ensemble(
    ensemble: Ensemble, folder: StrPath, *, tiles: str | None = DEFAULT_TILES, inputs: Iterable[StrPath | None] = ()
) -> list[Path]:
    """Write ``ensemble.gpkg``, three CSV tables and ``report.html``, each whole or not at all, and return their paths.

    Parameters
    ----------
    tiles
        The page's basemap, as in `make_map`.
    """
    from gis_io.ensemble.page import ensemble_page

    package, *tables, page = paths = check_ensemble_output(folder, inputs)
    write_package(ensemble, package)
    for name, path in zip(_CSV, tables, strict=True):
        write_table(getattr(ensemble, name), path)
    text = ensemble_page(ensemble, tiles)
    with replacing(page) as draft:
        draft.write_bytes(text.encode("utf-8", errors="replace"))
    return paths


def write_package(ensemble: Ensemble, path: Path) -> None:
    """Write the network with the ensemble's columns on its cells, and the other tables beside it."""
    network = ensemble.network
    contents = network_contents(network)
    columns = list(ensemble.cells.columns)
    cells = contents.layers["cells"]
    cells = cells.drop(columns=[name for name in cells.columns if str(name).lower() in columns[1:]])
    tables = {name: getattr(ensemble, name) for name in _CSV}
    others = {name: layer for name, layer in contents.layers.items() if name.lower() not in TABLES}
    about = {"settings": ensemble.settings, "ensemble_notes": ensemble.notes}
    write_geopackage(
        path,
        {"cells": cells.assign(**{name: ensemble.cells[name].to_numpy() for name in columns}), **tables, **others},
        kind="ensemble",
        version=ENSEMBLE_VERSION,
        metadata=contents.metadata | about | {"result_columns": columns[1:], "result_layers": list(tables)},
        styles=ensemble_styles(ensemble),
        arrays=contents.arrays,
        credit=network.credit,
        abstract=" ".join(ensemble.notes),
    )


def read_ensemble(path: StrPath) -> Ensemble:
    """Read what `write_ensemble` wrote, given its folder or its GeoPackage."""
    file = Path(path, PACKAGE) if Path(path).is_dir() else path
    with open_geopackage(file, kind="ensemble", version=ENSEMBLE_VERSION) as package:
        metadata = package.metadata
        tables = {name: package.read(name).reset_index(drop=True) for name in TABLES}
        tables["cells"] = pd.DataFrame(tables["cells"]).reindex(columns=["cell_id", *metadata["result_columns"]])
        notes = tuple(metadata["ensemble_notes"])
        return Ensemble(network=network_in(package), settings=metadata["settings"], notes=notes, **tables)
