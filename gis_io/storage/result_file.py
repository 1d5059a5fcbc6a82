"""Results as GeoPackages that are complete in themselves, and that open styled and animated in QGIS."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dtn_engine import InputError, Plan, Result, Timetable
from dtn_engine.model.arguments import checked
from dtn_engine.model.plan import PLAN_TIMETABLES
from gis_io.core.atomic import StrPath
from gis_io.core.network import GeoNetwork, as_geo_network
from gis_io.core.notices import demand_notice
from gis_io.findings.frames import cell_totals
from gis_io.findings.names import cell_names, named_warnings
from gis_io.findings.overview import overview
from gis_io.findings.run_totals import run_totals
from gis_io.findings.unseen_days import unseen_report, was_judged
from gis_io.storage import stored_rules, styles
from gis_io.storage.geopackage import write_geopackage
from gis_io.storage.geopackage_arrays import PackedArrays
from gis_io.storage.geopackage_reader import GeoPackage
from gis_io.storage.network_file import network_contents
from gis_io.storage.result_package import fingerprint, network_as_run, open_result
from gis_io.storage.scenario_text import scenario_text
from gis_io.storage.styles import series
from gis_io.storage.styles.link_layer import link_style

_SERIES = ("time_s", "vehicles", "departures", "vehicle_seconds", "arrivals", "diverted")
_PLAN_FACTS = ("control", "problem", "step_s", "bound_vehicle_hours", "notes", "figures")
_BASELINE = "baseline_"

_Arrays = dict[str, NDArray[Any]]


@checked
def write_result(
    result: Result, path: StrPath, *, baseline: Result | None = None, inputs: Iterable[StrPath | None] = ()
) -> None:
    """Write a result with its network, scenario and plan, whole or not at all.

    Parameters
    ----------
    result
        What `dtn_engine.simulate` returned.
    path
        The GeoPackage to write.
    baseline
        A run on the same network, reported at the same times. It is stored too, and the styles show the difference.
    inputs
        Files that no output may replace.

    Examples
    --------
    >>> import dtn_engine, gis_io
    >>> result = dtn_engine.simulate(*gis_io.example())
    >>> gis_io.write_result(result, "result.gpkg")
    """
    network = as_geo_network(result.network)
    if baseline is not None and not _are_comparable(result, baseline):
        raise InputError("The baseline must be a run on the same network, reported at the same times.")
    result, baseline = _on(network, result), baseline and _on(network, baseline)
    runs = {prefix: run for prefix, run in (("", result), (_BASELINE, baseline)) if run is not None}
    arrays = {prefix + key: value for prefix, run in runs.items() for key, value in _arrays(run).items()}
    with PackedArrays(arrays) as packed:
        # Plain Python comes first, as it leaves a core to the packing. The series then take all cores.
        contents, locations = network_contents(network), cell_names(network)
        packed.add(contents.arrays)
        cells = contents.layers["cells"]
        own = {str(column).lower() for column in cells.columns}
        totals = {name: values for name, values in cell_totals(result).items() if name not in own}
        summary, looks = _summary(result, baseline), styles.result_styles(result, baseline)
        added = {series.LAYER: partial(_traffic, network, locations, result, baseline), "summary": summary}
        if result.plan and result.plan.rules and result.plan.rules.detector_cells:
            added[stored_rules.LAYER] = stored_rules.link_layer(network, result.plan.rules)
            looks[stored_rules.LAYER] = [link_style()]
        metadata = contents.metadata | {"result_columns": list(totals), "result_layers": list(added)}
        metadata |= {"fingerprint": fingerprint(network), "overview": overview(result)}
        metadata |= {prefix + key: value for prefix, run in runs.items() for key, value in _facts(run).items()}
        layers = added | {name: layer for name, layer in contents.layers.items() if name.lower() not in added}
        write_geopackage(
            path,
            layers | {"cells": cells.assign(**totals)},
            kind="result",
            version=max(contents.version, _plan_version(result), _plan_version(baseline)),
            metadata=metadata,
            styles=looks,
            arrays=packed,
            credit=network.credit,
            abstract=result.network.fit_warning or demand_notice(result.demand_origin),
            inputs=inputs,
        )


def _on(network: GeoNetwork, result: Result) -> Result:
    """The same object if possible, which keeps what has been worked out for it."""
    return result if result.network is network else replace(result, network=network)


def _plan_version(run: Result | None) -> int:
    """The oldest format version whose readers replay a run's plan as it was made."""
    if run is None or run.plan is None:
        return 1
    if run.plan.rules is not None:
        return stored_rules.RULES_VERSION
    return 2 if run.plan.speed_limit_kmh is not None and run.plan.compliance < 1 else 1


def _are_comparable(result: Result, baseline: Result) -> bool:
    same_network = fingerprint(result.network) == fingerprint(baseline.network)
    return same_network and np.array_equal(result.time_s, baseline.time_s)


def _traffic(network: GeoNetwork, locations: list[str], result: Result, baseline: Result | None) -> gpd.GeoDataFrame:
    columns = {"cell_id": network.cell_id, "location": locations} | series.traffic_columns(result, baseline)
    frame, lines = pd.DataFrame(columns, copy=False), network.features.geometry
    return gpd.GeoDataFrame(frame, geometry=lines.to_numpy(), crs=lines.crs)


def _summary(result: Result, baseline: Result | None) -> pd.DataFrame:
    """The totals and caveats, for someone who has only the file and a GIS program."""
    totals = pd.DataFrame({"value": run_totals(result), **({"baseline": run_totals(baseline)} if baseline else {})})
    notes = [demand_notice(result.demand_origin), *named_warnings(result), *(result.plan.notes if result.plan else ())]
    rows = [
        totals.astype(float).rename_axis("item").reset_index(),
        pd.DataFrame({"item": "note", "note": list(filter(None, notes))}, dtype=object),
    ]
    return pd.concat(rows, ignore_index=True)


def _facts(result: Result) -> dict[str, Any]:
    summary = {**run_totals(result), "demand_origin": result.demand_origin}
    facts: dict[str, Any] = {"summary": summary, "warnings": result.warnings}
    if (named := named_warnings(result)) != list(result.warnings):
        facts["named_warnings"] = named
    if result.response_totals:
        facts["response_totals"] = dict(result.response_totals)
    if (plan := result.plan) is not None:
        periods = {name: table.period_s for name in PLAN_TIMETABLES if (table := getattr(plan, name))}
        facts["plan"] = {name: getattr(plan, name) for name in _PLAN_FACTS}
        facts["plan"] |= {"periods_s": periods, "cell_figures": list(plan.cell_figures), "compliance": plan.compliance}
        if plan.rules is not None:
            facts["plan"]["rules"] = stored_rules.rules_record(plan.rules)
        if was_judged(plan):  # in words, for the plugin
            facts["unseen"] = unseen_report(plan)
    return facts | {"scenario": scenario_text(result.scenario)}


def _arrays(result: Result) -> _Arrays:
    arrays = {f"series/{name}": getattr(result, name) for name in _SERIES}
    if (plan := result.plan) is not None:
        arrays |= {f"plan/cell_figures/{name}": values for name, values in plan.cell_figures.items()}
        for name in PLAN_TIMETABLES:
            if table := getattr(plan, name):
                arrays |= {f"plan/{name}/{part}": getattr(table, part) for part in ("cells", "times_s", "values")}
    return arrays


@checked
def read_result(path: StrPath) -> Result:
    """Read a result exactly as it was written.

    Parameters
    ----------
    path
        A GeoPackage from `write_result`, ``dtn simulate`` or ``dtn optimize``.

    Returns
    -------
    Result
        The run with its scenario and plan. Its network is a `GeoNetwork`.

    Examples
    --------
    >>> import dtn_engine, gis_io
    >>> result = dtn_engine.simulate(*gis_io.example())
    >>> gis_io.write_result(result, "result.gpkg")
    >>> gis_io.read_result("result.gpkg").delay_hours == result.delay_hours
    True
    """
    with open_result(path) as package:
        return _run(package, "", network_as_run(package))


def read_baseline(path: StrPath) -> Result | None:
    """Read the baseline that was stored with a result, if one was."""
    with open_result(path) as package:
        return _run(package, _BASELINE, network_as_run(package)) if f"{_BASELINE}summary" in package.metadata else None


def read_plan(path: StrPath) -> Plan:
    """Read only the plan of a result."""
    with open_result(path) as package:
        if (plan := _plan(package, "")) is None:
            raise InputError(f"{path} holds no plan. Give the result that `dtn optimize` wrote.")
        return plan


def _run(package: GeoPackage, prefix: str, network: GeoNetwork) -> Result:
    from gis_io.storage.scenario_file import parse_scenario  # it loads pydantic, which writing can do without

    metadata = package.metadata
    return Result(
        network=network,
        scenario=parse_scenario(metadata[f"{prefix}scenario"], package.path),
        plan=_plan(package, prefix),
        step_s=metadata[f"{prefix}summary"]["step_s"],
        warnings=tuple(metadata[f"{prefix}warnings"]),
        response_totals=metadata.get(f"{prefix}response_totals", {}),
        **{name: package.array(f"{prefix}series/{name}") for name in _SERIES},
    )


def _plan(package: GeoPackage, prefix: str) -> Plan | None:
    if (facts := package.metadata.get(f"{prefix}plan")) is None:
        return None

    def array(name: str) -> NDArray[Any]:
        return package.array(f"{prefix}plan/{name}")

    values: dict[str, Any] = {name: facts[name] for name in _PLAN_FACTS}
    values["compliance"] = facts.get("compliance", 1.0)
    if "rules" in facts:
        values["rules"] = stored_rules.rules_from(facts["rules"], package.path)
    for name, period_s in facts["periods_s"].items():
        values[name] = Timetable(array(f"{name}/cells"), array(f"{name}/times_s"), array(f"{name}/values"), period_s)
    return Plan(**values, cell_figures={name: array(f"cell_figures/{name}") for name in facts["cell_figures"]})
