"""The engine, which runs in a Python of its own: QGIS has already loaded a numpy that it cannot use."""
