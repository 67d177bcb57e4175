"""What all the project's plots share: their look, and files that are the same for the same data."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tieset_ctrl.errors import UserError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Okabe and Ito's, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "tieset",
    "text.parse_math": False,
}


def check_picture_path(path: Path) -> None:
    """Call before the work whose result is to be drawn."""
    if path.suffix.lower() not in (".svg", ".png"):
        raise UserError(f"cannot draw {str(path)!r}: its name must end in .svg or .png")
    try:
        if not path.parent.is_dir():
            raise UserError(f"cannot write {str(path)!r}: there is no such directory")
    except OSError as error:
        raise UserError(f"cannot write {str(path)!r}: {error.strerror}") from None


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of this many inches, saved at the end of the block."""
    check_picture_path(path)
    # Here, because loading it takes half a second.
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    drawn = BytesIO()
    with rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        kind = path.suffix.lower()[1:]
        unsigned = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        figure.savefig(drawn, format=kind, dpi=150, metadata=unsigned)
    try:
        path.write_bytes(drawn.getvalue())
    except OSError as error:
        raise UserError(f"cannot write {str(path)!r}: {error.strerror}") from None
