"""The search for a Python, on simulated disks whose programs are shell scripts."""

import os
import sys
from pathlib import Path

import pytest

from plugin.engine.interpreters import Host, candidates, probe, python_in, search
from tests.needs import require


@pytest.fixture
def install(tmp_path):
    require(os.name == "posix", "the simulated programs are shell scripts")

    def install(name, script="echo 3 12 1"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    return install


def windows(root, *path):
    folders = {"LOCALAPPDATA": "Users/Zoë/AppData/Local", "PROGRAMFILES": "Program Files"}
    variables = {name: str(root / folder) for name, folder in folders.items()}
    variables["PATH"] = ";".join(f'"{root / folder}"' for folder in path)
    return Host("win32", root / "Program Files/QGIS 3.40/apps/Python312", variables)


def mac(root):
    bundle = root / "Applications/QGIS.app/Contents/MacOS"
    return Host("darwin", bundle, {"PATH": f"{bundle}/bin:{root}/usr/bin:{root}/bin"}, root)


def suitable(host):
    return [found.path for found in search(host) if found.suitable]


def test_windows_uses_the_python_that_qgis_ships_and_never_qgis_itself(tmp_path, install):
    own = install("Program Files/QGIS 3.40/apps/Python312/python.exe")
    for other in ("bin/qgis-bin.exe", "bin/python-qgis.bat", "apps/Python312/pythonw.exe", "bin/python312.dll"):
        install(f"Program Files/QGIS 3.40/{other}")
    assert candidates(windows(tmp_path, "Program Files/QGIS 3.40/bin")) == [own]


def test_windows_with_an_old_qgis_finds_a_python_that_is_not_on_the_path(tmp_path, install):
    install("Program Files/QGIS 3.40/apps/Python312/python.exe", "echo 3 9 1")
    install("Users/Zoë/AppData/Local/Programs/Python/Python311-32/python.exe", "echo 3 11 0")
    install("Users/Zoë/AppData/Local/Microsoft/WindowsApps/python.exe")
    mine = install("Users/Zoë/AppData/Local/Programs/Python/Python313/python.exe", "echo 3 13 1")
    everyone = install("Program Files/Python312/python.exe")
    assert suitable(windows(tmp_path, "Users/Zoë/AppData/Local/Microsoft/WindowsApps")) == [mine, everyone]


def test_macos_prefers_installed_pythons_to_the_bundle_s_and_never_runs_apple_s(tmp_path, install):
    bundled = install("Applications/QGIS.app/Contents/MacOS/bin/python3")
    install("usr/bin/python3")
    brewed = install("opt/homebrew/bin/python3.13")
    (brewed.parent / "python3").symlink_to(brewed)
    install("opt/homebrew/bin/python3.13-config")
    official = install("Library/Frameworks/Python.framework/Versions/3.12/bin/python3")
    assert candidates(mac(tmp_path)) == [official, brewed.parent / "python3", bundled]


def test_a_broken_shim_is_passed_over_with_its_own_words(tmp_path, install):
    install("shims/python3", "echo 'pyenv: no such version' >&2; exit 127")
    working = install("bin/python3.11", "echo 3 11 1")
    host = Host("linux", tmp_path / "nowhere", {"PATH": f"{tmp_path}/shims::.:{tmp_path}/bin"})
    assert [found.report for found in search(host)] == ["pyenv: no such version", "Python 3.11"]
    assert suitable(host) == [working]


def test_a_real_python_tells_its_version():
    assert probe(Path(sys.executable), lambda: False).version == sys.version_info[:2]


@pytest.mark.parametrize(
    ("platform", "program", "given"),
    [
        ("linux", "env/bin/python", "env"),
        ("linux", "env/bin/python", "env/bin"),
        ("darwin", "env/bin/python3.12", "env/bin/python3.12"),
        ("win32", "env/Scripts/python.exe", "env"),
        ("win32", "conda/python.exe", "conda"),
    ],
)
def test_an_environment_may_be_named_by_its_folder_or_its_python(tmp_path, install, platform, program, given):
    python = install(program)
    assert python_in(tmp_path / given, platform) == python
