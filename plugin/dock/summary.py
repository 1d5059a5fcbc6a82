"""A command's summary, as the dock shows it."""

import re
from html import escape
from itertools import groupby

from .jobs import Feedback

_ABOUT_FILES = ("Wrote ", "Open ")  # the dock opens them itself


def as_html(feedback: Feedback) -> str:
    """Return the warnings, then the summary. Its tables, aligned with runs of spaces, get real columns."""
    parts = [f"<p>⚠ {escape(warning)}</p>" for warning in feedback.warnings]
    for is_table, group in groupby(
        (line for line in feedback.lines if not line.startswith(_ABOUT_FILES)), _is_table_row
    ):
        lines = list(group)
        parts += [_table(lines)] if is_table else [f"<p>{escape(line)}</p>" for line in lines]
    return "".join(parts)


def _is_table_row(line: str) -> bool:
    return line.startswith("  ") and "  " in line[2:]


def _table(lines: list[str]) -> str:
    """Columns are parted where every line has two spaces or more."""
    width = max(map(len, lines))
    ink = "".join("x" if any(line[i : i + 1].strip() for line in lines) else " " for i in range(width))
    spans = [match.span() for match in re.finditer(r"x+(?: x+)*", ink)]
    rows = [
        "".join(
            f'<td align="{"right" if i else "left"}">{escape(line[a:b].strip())}</td>' for i, (a, b) in enumerate(spans)
        )
        for line in lines
    ]
    return '<table width="100%" cellspacing="3">' + "".join(f"<tr>{cells}</tr>" for cells in rows) + "</table>"
