"""A responsive plan as a workbook to hand to an operator: what it is worth, and a sheet for each site."""

import textwrap
from collections.abc import Iterable
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import DEFAULT_FONT, Alignment, Font, PatternFill

from gis_io.core.atomic import StrPath, replacing
from gis_io.core.notices import demand_notice
from gis_io.findings.comparison import Study
from gis_io.findings.operator_sheets import Table, Value, operator_sheets
from gis_io.tables.writing import check_table_output, inert_cell

_WIDTHS = dict.fromkeys("ABCDEFGH", 12) | {"A": 56}  # in characters
_LINE_HEIGHT = 15
_HEADING_FILL = PatternFill("solid", fgColor="E3E9EF")


def write_operator_book(study: Study, path: StrPath) -> None:
    """Write the sheets of the last run's rules."""
    check_table_output(path)
    result, sheets = study.last.result, operator_sheets(study.last, study.units)
    book = openpyxl.Workbook(write_only=True)
    page = _Page(book, "Plan", f"{study.title}: rules for meters and signs")
    for note in filter(
        None,
        [result.network.fit_warning, *(result.plan.notes if result.plan else ()), demand_notice(result.demand_origin)],
    ):
        page.paragraph(note)
    if sheets:
        page.table(Table("Sites", ["Place", "Sheet"], [[one.name, f"{one.kind} {one.cell_id}"] for one in sheets]))
    for sheet in sheets:
        page = _Page(book, f"{sheet.kind} {sheet.cell_id}", f"{sheet.kind} on cell {sheet.cell_id}: {sheet.name}")
        for table in [*sheet.tables, Table("Fallback", [], [], sheet.fallback)]:
            page.table(table)
    with replacing(path) as draft:
        book.save(draft)


def _bold(size: int) -> Font:
    return Font(name=DEFAULT_FONT.name, bold=True, size=size)


class _Page:
    """A worksheet that prints one page wide, filled from the top."""

    def __init__(self, book: Any, name: str, title: str) -> None:
        self._sheet, self._rows = book.create_sheet(name), 0
        self._sheet.sheet_properties.pageSetUpPr = openpyxl.worksheet.properties.PageSetupProperties(fitToPage=True)
        for column, width in _WIDTHS.items():
            self._sheet.column_dimensions[column].width = width
        self._append([title], font=_bold(14), alignment=Alignment())

    def table(self, table: Table) -> None:
        self._append([])
        self._append([table.title], font=_bold(12), alignment=Alignment())
        if table.headings:
            self._make_room(table.headings, _WIDTHS.values())
            self._append([*table.headings], font=_bold(11), fill=_HEADING_FILL)
        for row in table.rows:
            self._make_room(row, _WIDTHS.values())
            self._append(row)
        if table.note:
            self.paragraph(table.note)

    def paragraph(self, text: str) -> None:
        row = self._rows + 1
        self._sheet.merged_cells.add(f"A{row}:{max(_WIDTHS)}{row}")
        self._make_room([text], [sum(_WIDTHS.values())])
        self._append([text])

    def _make_room(self, values: Iterable[Value], widths: Iterable[int]) -> None:
        """Make the next row as high as its wrapped texts, which not every spreadsheet program does by itself."""
        texts = (value if isinstance(value, str) else "" for value in values)
        lines = (len(textwrap.wrap(text, width)) for text, width in zip(texts, widths, strict=False))
        self._sheet.row_dimensions[self._rows + 1].height = _LINE_HEIGHT * max(1, *lines)

    def _append(self, values: list[Value], **style: Any) -> None:
        cells = []
        for column, value in enumerate(values):
            cell: Any = inert_cell(self._sheet, value)
            if cell is value:
                cell = WriteOnlyCell(self._sheet, value)
            cell.alignment = Alignment(horizontal="right" if column else "left", vertical="top", wrap_text=True)
            for name, setting in style.items():
                setattr(cell, name, setting)
            cells.append(cell)
        self._sheet.append(cells)
        self._rows += 1
