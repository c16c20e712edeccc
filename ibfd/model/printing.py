"""Small tables for the way networks and results print."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(caption: str, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Return an HTML table whose cells are all escaped text."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    return (
        f"<p><strong>{escape(caption)}</strong></p>"
        f'<div style="overflow-x:auto"><table class="dataframe">{head}'
        f"<tbody>{body}</tbody></table></div>"
    )


def counted(count: int, noun: str) -> str:
    """Return "1 cell" or "3 cells"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
