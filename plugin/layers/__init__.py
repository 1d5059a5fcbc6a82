"""Our GeoPackages in a QGIS project. The files carry their own styles, so none is defined here."""
