import numpy as np
import openpyxl
import pandas as pd
import pytest

from dtn_engine import InputError
from gis_io.tables import write_table

FRAME = pd.DataFrame({"name": ["=1+1", 'a, "b"', None], "value": [-1 / 3, np.nan, 2.0]})


@pytest.mark.parametrize(
    ("ending", "read"),
    [("csv", pd.read_csv), ("csv.gz", pd.read_csv), ("xlsx", pd.read_excel), ("parquet", pd.read_parquet)],
)
def test_pandas_reads_back_a_table_written_in_parts(tmp_path, ending, read):
    write_table([FRAME[:2], FRAME[1:]], tmp_path / f"t.{ending}")
    found = read(tmp_path / f"t.{ending}")
    assert found["name"][1] == 'a, "b"'
    np.testing.assert_allclose(found["value"], [-1 / 3, np.nan, np.nan, 2], rtol=1e-15)


def test_text_never_becomes_a_formula(tmp_path):
    write_table(FRAME, tmp_path / "t.csv")
    write_table(FRAME, tmp_path / "t.xlsx")
    assert (tmp_path / "t.csv").read_text().splitlines()[1].startswith("'=1+1,-0.333")
    cell = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_more_rows_than_a_worksheet_holds_are_refused(tmp_path):
    with pytest.raises(InputError, match="CSV or Parquet"):
        write_table(pd.DataFrame({"x": np.zeros(2**20)}), tmp_path / "t.xlsx")
