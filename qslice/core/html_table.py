"""Tables for Jupyter. Every value is escaped, so that users' text stays text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

_MOST_ROWS = 30


def html_table(rows: Sequence[Mapping[str, Any]], caption: str = "", most_rows: int = _MOST_ROWS) -> str:
    """The rows' keys head the columns. Rows past `most_rows` are only counted."""
    shown = rows[:most_rows]
    columns = list(dict.fromkeys(key for row in shown for key in row))
    lines = [_row("td", (row.get(column) for column in columns)) for row in shown]
    if len(rows) > len(shown):
        lines.append(f'<tr><td colspan="{len(columns)}">and {len(rows) - len(shown):,} more rows</td></tr>')
    heading = f'<caption style="caption-side: top; text-align: left">{_text(caption)}</caption>' if caption else ""
    # The classes keep MathJax from reading a name between two dollar signs as a formula.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">{heading}'
        f"<thead>{_row('th', columns)}</thead><tbody>{''.join(lines)}</tbody></table>"
    )


def _row(tag: str, values: Iterable[Any]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values) + "</tr>"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if value is None else escape(f"{value:.6g}" if isinstance(value, float) else str(value))
