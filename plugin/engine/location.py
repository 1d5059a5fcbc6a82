"""Which engine the plugin uses, and whether it is ready."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from ..about import KEY
from .interpreters import python_in

VARIABLE = "FREEWAY_DTN_ENVIRONMENT"
_SETTING = f"{KEY}/environment"


@dataclass(frozen=True)
class Engine:
    """An environment for the engine: the plugin's `private` one, or one that the user keeps."""

    environment: Path
    private: bool

    @property
    def python(self) -> Path:
        """Its interpreter, which may not exist yet."""
        return python_in(self.environment)

    @property
    def stamp(self) -> Path:
        """The file that set-up writes last of all, with the version that it installed."""
        return self.environment / "freeway-dtn-version.txt"

    @property
    def installed_version(self) -> str:
        """The version in the private environment, or "" if set-up has not finished there."""
        try:
            return self.stamp.read_text(encoding="utf-8") if self.python.is_file() else ""
        except OSError:  # set-up removes it from another thread, so asking first would not do
            return ""


def private_engine() -> Engine:
    """Return the plugin's own environment. It is in the profile, since an upgrade deletes the plugin's folder."""
    return Engine(Path(QgsApplication.qgisSettingsDirPath(), KEY, "engine"), private=True)


def current_engine() -> Engine:
    """Return the environment that the user named, or else the private one."""
    chosen = os.environ.get(VARIABLE) or QgsSettings().value(_SETTING, "", type=str)
    return Engine(Path(chosen), private=False) if chosen else private_engine()


def choose(engine: Engine) -> None:
    """Use this engine from now on."""
    if engine.private:
        QgsSettings().remove(_SETTING)
    else:
        QgsSettings().setValue(_SETTING, str(engine.environment))


def proxy_variables() -> dict[str, str]:
    """Return QGIS's HTTP proxy, if it has one, as the variables that pip, uv and the engine's downloads read."""
    network = QgsNetworkAccessManager.instance()
    proxy, kinds = network.fallbackProxy(), QNetworkProxy.ProxyType
    if proxy.type() not in (kinds.HttpProxy, kinds.HttpCachingProxy) or not proxy.hostName():
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    address = f"http://{login}{proxy.hostName()}:{proxy.port()}"
    return dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"), address)
