"""Run by ``qgis --code``: installs the zip as a user would, then runs this folder's tests in QGIS's own Python."""

import faulthandler
import json
import os
import shlex
import sys
import traceback
from pathlib import Path

from qgis.PyQt.QtCore import QTimer


def install_and_test():
    import pyplugin_installer

    folder, plugin_zip, engine_packages = json.loads(os.environ["DTN_DESKTOP"])
    pyplugin_installer.instance().installFromZipFile(plugin_zip)
    # pytest is pure Python, so the engine's copy serves. Last on the path, it hides nothing of QGIS's.
    sys.path += [folder, engine_packages]
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    import pytest

    isolated = ["-c", os.devnull, f"--rootdir={folder}", f"--confcutdir={folder}", "-p", "no:cacheprovider"]
    options = shlex.split(os.environ.get("DTN_DESKTOP_OPTIONS", ""))
    return pytest.main([folder, *isolated, "--basetemp=tmp", "--capture=sys", "-p", "no:faulthandler", "-v", *options])


def main():
    code = 1
    sys.dont_write_bytecode = True
    with Path("pytest.log").open("w", buffering=1) as sys.stdout:
        sys.stderr = sys.stdout
        faulthandler.enable(sys.stdout)
        try:
            code = install_and_test()
        except Exception:
            traceback.print_exc()
        os._exit(code)


QTimer.singleShot(0, main)
