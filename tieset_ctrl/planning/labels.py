"""Puts each switch's name on the side where it hides least."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tieset_ctrl.planning.positions import Positions
from tieset_ctrl.topology.model import Dpid

_SIDES = (1, -1, 1j, -1j, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j)
_LETTER = complex(0.6, 1.15)  # in units of the font's size
_CLEARANCE = 0.7
_POINTS_A_LINK = 40


def place_labels(
    texts: Mapping[Dpid, str], places: Positions, lines: Sequence[tuple[complex, complex]], font_size: float
) -> Iterator[tuple[Dpid, complex]]:
    """Each label's centre, first come first served. One that would cover another is left out."""
    switches = np.array(list(places.values()))
    ink = np.array([np.linspace(*line, _POINTS_A_LINK) for line in lines]).ravel()
    taken: list[tuple[complex, complex]] = []
    for dpid, text in texts.items():
        half = complex(len(text) * _LETTER.real, _LETTER.imag) * font_size / 2
        options = []
        for side in _SIDES:
            gap = _CLEARANCE * font_size / abs(side) ** 2
            centre = places[dpid] + complex(side.real * (half.real + gap), side.imag * (half.imag + gap))
            if not any(_covered(np.array([other]), centre, half + size) for other, size in taken):
                padded = half + (0.3 + 0.3j) * font_size
                options.append(
                    (20 * _covered(switches, centre, padded) + _covered(ink, centre, half), centre)
                )
        if options:
            centre = min(options, key=lambda option: option[0])[1]
            taken.append((centre, half))
            yield dpid, centre


def _covered(points: np.typing.NDArray[np.complex128], centre: complex, half: complex) -> int:
    offsets = points - centre
    return int(np.count_nonzero((abs(offsets.real) < half.real) & (abs(offsets.imag) < half.imag)))
