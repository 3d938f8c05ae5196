"""An HTML page that needs no other file and runs no script. All text is escaped here."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from mmwave_cli.plots.style import png_bytes

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff;
       max-width: 1100px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5d9e0; }
img { max-width: 100%; height: auto; }
.wide { overflow-x: auto; margin: 0.8rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 0.2rem 1.2rem 0.2rem 0.4rem;
         border-bottom: 1px solid #e8eaee; }
td:first-child { white-space: nowrap; }
p.ok, p.warning, p.error, p.note { padding: 0.4rem 0.8rem; border-left-width: 4px;
                                     border-left-style: solid; }
p.ok { background: #e9f6ec; border-color: #2e8b47; }
p.note { background: #eef2f8; border-color: #5b7db1; }
.warning { background: #fff5dc; border-color: #c98a00; }
.error { background: #fde8e8; border-color: #c62828; }
pre { background: #f4f5f7; padding: 0.8rem; overflow-x: auto; }
footer { margin-top: 3rem; color: #5d6675; font-size: 0.85rem; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_DPI = 150


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def remarks(self, level: str, texts: Iterable[str]) -> None:
        """Each text once, in a box. `level` is ok, note, warning or error."""
        label = "" if level == "ok" else f"<b>{escape(level.capitalize())}:</b> "
        for text in dict.fromkeys(texts):
            self._parts.append(f'<p class="{escape(level)}">{label}{escape(text)}</p>')

    def table(
        self,
        rows: Sequence[Sequence[object]],
        header: Sequence[object] = (),
        levels: Sequence[str] = (),
    ) -> None:
        """`levels` colours the rows, as for `remarks`."""
        lines = [f"<tr>{_cells('th', header)}</tr>"] if header else []
        for row, level in zip(rows, levels or ["ok"] * len(rows), strict=True):
            lines.append(f'<tr class="{escape(level)}">{_cells("td", row)}</tr>')
        self._parts += ['<div class="wide"><table>', *lines, "</table></div>"]

    def listing(self, label: str, text: str) -> None:
        summary = f"<summary>{escape(label)}</summary>"
        self._parts.append(f"<details>{summary}<pre>{escape(text)}</pre></details>")

    def picture(self, figure: Figure, description: str) -> None:
        source = "data:image/png;base64," + base64.b64encode(png_bytes(figure, _DPI)).decode()
        width = round(100 * figure.get_figwidth())
        self._parts.append(f'<img alt="{escape(description)}" width="{width}" src="{source}">')

    def save(self, path: Path) -> None:
        lines = [
            "<!DOCTYPE html>",
            '<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{self._title}</title><style>{_STYLE}</style></head>",
            f"<body><h1>{self._title}</h1>",
            *self._parts,
            f"<footer>Written by mmwave-ddma {version('mmwave-ddma')}.</footer></body></html>\n",
        ]
        # A file name that is no valid Unicode must not cost the report.
        path.write_text("\n".join(lines), "utf-8", "backslashreplace")


def _cells(tag: str, values: Sequence[object]) -> str:
    return "".join(f"<{tag}>{escape(str(value))}</{tag}>" for value in values)
