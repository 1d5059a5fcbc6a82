"""Engine set-up against a simulated Python, which needs no package index."""

import shutil
from functools import partial
from pathlib import Path

import pytest
from freeway_dtn.plugin import about
from freeway_dtn.plugin.algorithms import setup
from freeway_dtn.plugin.engine import diagnostics, location
from freeway_dtn.plugin.engine.interpreters import Host
from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy
from user import children, wait_until

PYTHON = """#!/bin/sh
echo "$*" >> "{folder}/calls"
case "$*" in
  *"import ssl, sys"*) echo {version} 1 ;;
  *"-m venv"*) for last; do :; done; mkdir -p "$last/bin"; cp "$0" "$last/bin/python" ;;
  *"-m ensurepip"*) {ensurepip} ;;
  *"-m pip"*) {pip} ;;
  *warm_up) {warm_up} ;;
  *resident*) read -r request ;;
  *--version) echo dtn {engine} ;;
esac
"""


@pytest.fixture
def computer(user, tmp_path, monkeypatch):
    """A fresh profile on a computer with no Python, and a function that installs one."""
    monkeypatch.delenv(location.VARIABLE)
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setattr(setup, "Host", partial(Host, "linux", tmp_path, {}))

    usual = {"version": "3 12", "pip": "echo Installed", "ensurepip": ":", "warm_up": ":", "engine": about.version()}

    def install(name="python3", **faults):
        (folder / name).write_text(PYTHON.format(folder=tmp_path, **usual | faults))
        (folder / name).chmod(0o755)
        return folder / name

    user.bench.changed.emit()
    yield install
    shutil.rmtree(location.private_engine().environment, ignore_errors=True)
    location.choose(location.private_engine())
    monkeypatch.setattr(setup, "Host", Host)


def calls(tmp_path, words):
    return [line for line in (tmp_path / "calls").read_text().splitlines() if words in line]


def test_one_button_installs_the_carried_source_as_wheels_outside_the_plugin(user, computer, tmp_path):
    computer()
    assert not user.find("demo").isEnabled()
    user.press("setup")
    assert user.find("demo").isEnabled()
    assert "not set up" not in user.reads()
    (install,) = calls(tmp_path, "-m pip install")
    assert "--only-binary :all:" in install
    assert install.endswith(str(about.ROOT))
    assert about.ROOT not in location.current_engine().python.parents


def test_set_up_compiles_and_then_starts_the_engine_and_a_repair_ends_that_one_first(user, computer, tmp_path):
    computer(pip=f'cat /proc/$PPID/task/*/children > "{tmp_path}/running"')
    user.press("setup")
    (first,) = children()
    wait_until(lambda: calls(tmp_path, "resident"))
    assert ["warm_up" in call for call in calls(tmp_path, "gis_io.cli.")] == [True, False]
    user.bench.jobs.start("setup", {})
    user.wait()
    assert first not in (tmp_path / "running").read_text().split() + children()
    assert len(children()) == 1


def test_an_engine_that_cannot_compile_in_advance_is_set_up_all_the_same(user, computer):
    computer(warm_up="exit 1")
    user.press("setup")
    assert user.find("demo").isEnabled()
    assert "first run will be slower" in user.bench.jobs.feedback.warnings[0]


def test_an_engine_from_before_an_upgrade_is_noticed_and_updated_in_place(user, computer, tmp_path):
    computer()
    user.press("setup")
    location.private_engine().stamp.write_text("0.0.1")
    user.bench.changed.emit()
    assert "version 0.0.1" in user.reads()
    assert not user.find("demo").isEnabled()
    user.press("setup")
    assert user.find("demo").isEnabled()
    assert (len(calls(tmp_path, "-m venv")), len(calls(tmp_path, "-m pip install"))) == (1, 2)


def test_a_python_too_new_for_the_wheels_gives_way_to_the_next(user, computer):
    computer("python3", version="3 19", pip="echo 'No matching distribution found for numba' >&2; exit 1")
    computer("python3.12")
    user.press("setup")
    assert "3 12" in location.private_engine().python.read_text()
    assert location.private_engine().installed_version == about.version()


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        ({"version": "3 9"}, "Python 3.11 or newer"),
        ({"ensurepip": "echo 'No module named ensurepip'; exit 1"}, "python3-venv"),
        ({"pip": "echo NewConnectionError; echo No matching distribution; exit 1"}, "Check the connection"),
        ({"pip": "echo '[Errno 28] No space left on device'; exit 1"}, "disk is full"),
    ],
)
def test_a_failure_says_why_and_leaves_the_engine_not_set_up(user, computer, fault, cure):
    computer(**fault)
    user.press("setup")
    assert cure in user.messages()
    assert "not set up" in user.reads()


def test_cancelling_set_up_leaves_no_process_and_no_half_engine_in_use(user, computer, tmp_path):
    computer(pip="sleep 600")
    user.press("setup", wait=False)
    wait_until(lambda: (tmp_path / "calls").exists() and calls(tmp_path, "-m pip install"))
    user.press("cancel")
    assert not children()
    assert "not set up" in user.reads()


@pytest.mark.parametrize(("version", "accepted"), [(about.version(), True), ("0.0.1", False)])
def test_an_existing_environment_is_used_only_if_it_has_this_version(
    user, computer, tmp_path, monkeypatch, version, accepted
):
    from qgis.PyQt.QtWidgets import QFileDialog

    python = computer("python", engine=version)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    user.press("existing")
    assert (location.current_engine().python == python) == accepted
    assert ("has version 0.0.1" in user.messages()) != accepted
    assert not calls(tmp_path, "pip")


def test_qgis_s_proxy_reaches_the_engine_but_its_password_stays_out_of_the_report():
    network = QgsNetworkAccessManager.instance()
    network.setFallbackProxyAndExcludes(
        QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, "127.0.0.1", 3128, "me", "p@ss"), [], []
    )
    try:
        address, report = location.proxy_variables()["HTTPS_PROXY"], diagnostics.report()
    finally:
        network.setFallbackProxyAndExcludes(QNetworkProxy(), [], [])
    assert address == "http://me:p%40ss@127.0.0.1:3128"
    assert "http://***@127.0.0.1:3128" in report
    assert str(Path(about.ROOT)) in report
