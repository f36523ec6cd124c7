"""Making and saving figures, without pyplot's global state or a display."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from qslice.core.errors import InputError
from qslice.files.atomic import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with colour blindness can tell apart, without its yellow, which is lost on
# white paper; then four more.
_PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
_MORE = ("#7B3294", "#8C6D31", "#7F7F7F", "#882255")
_DARKENED = 0.75  # of a rainbow's colours, so that its palest can be read
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def colours(count: int) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    named = [*_PALETTE, *_MORE]
    if count <= len(named):
        return named[:count]
    rainbow = (colormaps["turbo"]((place + 1) / (count + 1)) for place in range(count))
    return [to_hex((red * _DARKENED, green * _DARKENED, blue * _DARKENED)) for red, green, blue, _ in rainbow]


def plain(text: str, longest: int = 40) -> str:
    """A user's text as a label: not read as mathematics, not hidden from a legend, and of bounded length."""
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def new_figure(width_in: float, height_in: float) -> "Figure":
    from qslice.report.fonts import FigureWithFonts

    return FigureWithFonts(figsize=(width_in, height_in), dpi=130, layout="constrained")


def figure_format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _UNDATED:
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg")
    return kind


def render_figure(figure: "Figure", kind: str) -> bytes:
    from matplotlib import rc_context

    buffer = io.BytesIO()
    # Type 42 fonts are what publishers ask for.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "qslice"}):
        figure.savefig(buffer, format=kind, metadata=_UNDATED[kind])
    return buffer.getvalue()


def save_figure(path: Path, figure: "Figure") -> None:
    write_bytes(path, render_figure(figure, figure_format(path)))
