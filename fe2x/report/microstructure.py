"""A cell's image as small pictures for a page, with the colour of each phase."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from fe2x.report.page import Picture
from fe2x.report.style import COLOURS

_VOID, _FIRST_SOLID = "#ffffff", "#3d4f63"
_MAX_SIDE = 512


def phase_colours(solid: Mapping[int, bool]) -> dict[int, str]:
    """A colour for each value of an image. Pores are white."""
    colours = cycle((_FIRST_SOLID, *COLOURS[::-1][1:]))
    return {value: next(colours) if filled else _VOID for value, filled in solid.items()}


def phase_pictures(
    image: NDArray[Any], colours: Mapping[int, str], pixel_size: Sequence[float]
) -> tuple[list[Picture], list[float]]:
    """An image [x, y], or the middle sections of one [x, y, z]; and their height over width."""
    extent = np.multiply(image.shape, pixel_size)
    if image.ndim == 2:
        return [Picture.of(_png(image, colours), "x–y")], [extent[1] / extent[0]]
    pictures, aspects = [], []
    for normal, plane in ((2, "x–y"), (1, "x–z"), (0, "y–z")):
        middle = image.shape[normal] // 2
        section = _png(image.take(middle, axis=normal), colours)
        pictures.append(Picture.of(section, f"{plane} at {'xyz'[normal]} = {middle}"))
        width, height = np.delete(extent, normal)
        aspects.append(height / width)
    return pictures, aspects


def _png(section: NDArray[Any], colours: Mapping[int, str]) -> bytes:
    across, up = (-(-count // _MAX_SIDE) for count in section.shape)
    rows = section[::across, ::up].T[::-1]
    values, places = np.unique(rows, return_inverse=True)
    palette = np.array([ImageColor.getrgb(colours[int(value)]) for value in values], np.uint8)
    file = BytesIO()
    Image.fromarray(palette[places.reshape(rows.shape)]).save(file, format="png")
    return file.getvalue()
