"""Our own files: networks and results as GeoPackages, scenarios as TOML, each written whole or not at all."""
