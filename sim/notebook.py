"""What a result shows as the value of a notebook's cell."""

from collections.abc import Iterable, Sequence
from html import escape


def cell_html(paragraphs: Iterable[str], *tables: tuple[Sequence[str], Sequence[Sequence[str]], int]) -> str:
    """Each table is its headings, its rows, and how many of its columns are text. All of it is shown as plain text."""

    def row(cells: Sequence[str], tag: str, text_columns: int) -> str:
        sides = ["left"] * text_columns + ["right"] * len(cells)
        pairs = zip(cells, sides, strict=False)
        return "".join(f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>' for cell, side in pairs)

    parts = [f"<p>{escape(text)}</p>" for text in paragraphs]
    for headings, rows, text_columns in tables:
        body = "".join(f"<tr>{row(cells, 'td', text_columns)}</tr>" for cells in rows)
        parts.append(f"<table><thead><tr>{row(headings, 'th', text_columns)}</tr></thead><tbody>{body}</tbody></table>")
    # Without these classes, a notebook would take the text between two dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
