"""Users' tables, read as people really save them, and ours, written safely for spreadsheets."""

from gis_io.tables.reading import read_table
from gis_io.tables.table import Table
from gis_io.tables.writing import write_table

__all__ = ["Table", "read_table", "write_table"]
