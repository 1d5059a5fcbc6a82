"""Options that several commands share, as they do in ``dtn``."""

from ..translation import tr
from .options import Choice, Input, InputFolder, Number, Option, Output, Pairs, Several

TOTALS = ("vehicle_hours", "vehicle_km", "delay_hours")
COMPARED_TOTALS = tuple(f"{run}.{total}" for run in ("baseline", "controlled") for total in TOTALS)


def geopackages() -> str:
    """Return a file dialog's filter."""
    return tr("GeoPackages (*.gpkg)")


def tables() -> str:
    """Return a file dialog's filter."""
    return tr("CSV (*.csv);;Excel (*.xlsx);;Parquet (*.parquet)")


def network(*, required: bool = True) -> Option:
    about = tr("A network's GeoPackage, as “Import a network” writes it.")
    return Input("NETWORK", tr("Network"), about, kinds=geopackages(), required=required)


def result() -> Option:
    about = tr("A GeoPackage from “Simulate” or “Optimize control”.")
    return Input("RESULT", tr("Result"), about, kinds=geopackages(), required=True)


def two_results() -> list[Option]:
    other = tr("Changes count from the first result to this one. A controlled result already holds its own baseline.")
    return [
        result(),
        Input("OTHER", tr("Later result"), other, kinds=geopackages()),
        Several(
            "--label",
            tr("Names of the runs"),
            tr("What to call them, the earlier first, parted by a semicolon."),
            advanced=True,
        ),
        Option("--title", tr("Title"), tr("By default, the network's name."), advanced=True),
        units(),
        *grading(),
    ]


def grading() -> list[Option]:
    """Return the choices for levels of service."""
    period = tr("Of a level of service, such as 1h. By default 15min.")
    facility = tr("The Highway Capacity Manual's scale for a whole corridor's level of service.")
    return [
        Option("--period", tr("Period"), period, advanced=True),
        Choice("--facility", tr("Facility"), facility, default="urban", advanced=True),
    ]


def geopackage_output(label: str) -> Option:
    about = tr("A GeoPackage that opens styled in QGIS, even without this plugin.")
    return Output("--output", label, about, kinds=geopackages())


def folder_output(about: str, files: tuple[str, ...] = ()) -> Option:
    return Output("--output", tr("Folder"), about, files=files)


def study_output() -> Option:
    files = ("scenario.toml", "network.gpkg", "stability.gpkg", "baseline.gpkg", "controlled.gpkg", "map.html")
    return folder_output(
        tr("For the network, scenario, results and web page. The panel can open it as a study."), files
    )


def model() -> list[Option]:
    """Return the scenario, and the options that override it."""
    scenario = tr("A scenario.toml, or a result whose scenario to use again.")
    rule = tr("How junctions share out too little room. Under fifo, a blocked exit holds up through traffic too.")
    step = tr("Such as 5s. By default, the longest that is safe.")
    theta = tr("From 0 (non-fifo) to 1 (fifo). With no rule chosen, it means mixture.")
    return [
        Input("--scenario", tr("Scenario"), scenario, kinds=tr("Scenarios (*.toml *.gpkg)")),
        Option("--duration", tr("Duration"), tr("Such as 3h or 90min, in place of the scenario's."), advanced=True),
        Option("--step", tr("Time step"), step, advanced=True),
        Option("--every", tr("Report every"), tr("The time between frames, such as 5min."), advanced=True),
        Choice("--rule", tr("Junction rule"), rule, advanced=True),
        Number("--theta", tr("Weight of FIFO, θ"), theta, advanced=True),
        Number("--demand-level", tr("Demand level"), tr("A factor on every inflow, such as 1.1."), advanced=True),
    ]


def units() -> Option:
    return Choice("--units", tr("Units"), tr("Kilometres or miles."), advanced=True)


def encoding() -> Option:
    return Option("--encoding", tr("Encoding"), tr("Of tables that are not Unicode, such as cp1251."), advanced=True)


def figure_format() -> Option:
    return Choice("--format", tr("Format"), tr("Of the figures."), default="png")


def plan() -> Option:
    about = tr("A result of “Optimize control”, whose meter rates and speed limits to apply.")
    return Input("--plan", tr("Plan"), about, kinds=geopackages())


def controller() -> Option:
    about = tr("Runs the meters by this feedback law, at its usual setting.")
    return Choice("--controller", tr("Controller"), about, unset=tr("none"))


def between(about: str) -> Option:
    return Pairs("--between", tr("Between cells"), about, advanced=True)


def workers() -> list[Option]:
    return [
        Number("--workers", tr("Cores"), tr("By default, all."), whole=True, advanced=True),
        Option("--scheduler", tr("Dask scheduler"), tr("The address of a cluster to run on."), advanced=True),
    ]


def tiles() -> Option:
    about = tr("none for a page that needs no connection; or a provider's name, or an address with {z}, {x} and {y}.")
    return Option("--tiles", tr("Basemap"), about, advanced=True)


def control(unset: str) -> Option:
    about = tr(
        "For the network's meters and signs, responsive finds rules that act on detectors, and judges them on days "
        "that they were not tuned on; field finds a timetable for one known day. The others are convex programs that "
        "may control every cell: keep-routes leaves drivers' turns alone, and is the default for an equilibrium or "
        "periodic problem; reroute and meter may divert traffic."
    )
    return Choice("--control", tr("Control"), about, unset=unset)


def measured_days() -> Option:
    about = tr(
        "For responsive: the folder days of a calibration over many days. By default, days are drawn around the "
        "scenario."
    )
    return InputFolder("--days", tr("Measured days"), about)


def forecast(about: str) -> Option:
    return Input("--forecast", tr("Forecast"), about, kinds=tr("Scenarios (*.toml *.gpkg)"), advanced=True)
