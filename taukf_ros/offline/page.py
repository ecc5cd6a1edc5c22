"""A self-contained HTML page of text, tables and plots. Text is escaped unless it is `Html`."""

import base64
import io
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; margin-bottom: .2rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d8dee6; }
h3 { font-size: 1rem; margin: 1.4rem 0 0; }
img { width: 100%; }
figure { margin: 1rem 0; }
figcaption, .note { color: #566273; font-size: .9rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #e4e8ee; text-align: right;
         vertical-align: top; }
td { white-space: pre; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
th { font-size: .85rem; color: #566273; vertical-align: bottom; }
pre { background: #f4f6f9; padding: 1rem; overflow-x: auto; font-size: .85rem; }
.good, .warning, .bad { border-left: 4px solid; padding: .6rem 1rem; margin: .6rem 0; }
.good { border-color: #1a7f4b; background: #eef8f2; }
.warning { border-color: #c98a00; background: #fff8e6; }
.bad { border-color: #c0392b; background: #fdf0ee; }
"""


class Html(str):
    """Markup, which is not escaped again."""


def tag(name: str, *content: str, css_class: str = "", **attributes: str) -> Html:
    """Return an element. The classes are note, good, warning and bad."""
    inner = "".join(part if isinstance(part, Html) else escape(part) for part in content)
    given = {"class": css_class, **attributes}.items()
    settings = "".join(f' {key}="{escape(value)}"' for key, value in given if value)
    return Html(f"<{name}{settings}>{inner}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("tr", *(tag("th", cell) for cell in header))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", head, *body), css_class="table")


def new_figure(height: float) -> "Figure":
    """Return a figure as wide as the page. Its height is in inches."""
    from matplotlib.figure import Figure  # slow to import, and not every run plots

    return Figure(figsize=(10, height), layout="constrained")


def label(text: str) -> str:
    """Return a user's name as a plot label, which matplotlib neither typesets nor hides."""
    return text.replace("$", r"\$").replace("_", "\N{ZERO WIDTH SPACE}_", text.startswith("_"))


def image(figure: "Figure", caption: str) -> Html:
    """Embed a figure as PNG, whose size does not grow with the number of points."""
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(png, format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    picture = Html(f'<img src="{source}" alt="{escape(caption)}">')
    return tag("figure", picture, tag("figcaption", caption))


def page(title: str, *content: str, assets: str = "") -> str:
    """`assets` are further style and script elements."""
    head = Html(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>{_STYLE}</style>{assets}"
    )
    body = tag("body", tag("h1", title), *content)
    return f'<!DOCTYPE html>\n<html lang="en">{tag("head", head)}{body}</html>\n'
