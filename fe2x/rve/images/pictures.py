"""PNG, JPEG, BMP, GIF and TIFF, read as a viewer shows them. Pages go along z."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from fe2x.errors import InputError
from fe2x.rve.images.raster import Grid, Raster, check_size, from_channels, stacked, upright

# Pillow can also start outside programs, for PostScript; these decoders are all its own.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
_ORIENTATION = 274


def read_picture(path: Path, limit: int) -> Raster:
    """Any picture that Pillow decodes."""
    guard, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # `limit` takes its place
    try:
        with Image.open(path, formats=_FORMATS) as picture:
            check_size(picture.size, limit, path)
            # A camera's JPEG may carry a preview as a second frame.
            count = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
            check_size((*picture.size, count), limit, path)
            pages = []
            for number in range(count):
                picture.seek(number)
                check_size((*picture.size, count), limit, path)
                picture.load()
                pages.append(_frame(ImageOps.exif_transpose(picture)).map(upright))
    finally:
        Image.MAX_IMAGE_PIXELS = guard
    return stacked(pages, path)


def _frame(picture: Image.Image) -> Raster:
    if picture.mode.startswith(("I", "F")) or (
        picture.mode == "L" and not picture.has_transparency_data
    ):
        return Raster(np.asarray(picture))
    index = np.asarray(picture) if picture.mode == "P" else None
    if picture.mode == "1":
        index = (np.asarray(picture) != 0).astype(np.uint8)
    return from_channels(np.asarray(picture.convert("RGBA")), index)


def read_tiff(path: Path, limit: int) -> Raster:
    """A TIFF of any number type, or a stack of them."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
        pages = [page for page in pages if not page.is_reduced] or pages
        first, imagej = pages[0], file.imagej_metadata or {}
        count = max(sum(page.imagedepth for page in pages), imagej.get("images", 1))
        for page in pages:
            shape = (page.imagewidth, page.imagelength, count)
            check_size(shape if count > 1 else shape[:2], limit, path)
        if imagej.get("channels", 1) > 1 and first.samplesperpixel == 1 and "slices" in imagej:
            raise InputError(f"{path}: is a stack with several channels. Save one of them alone.")
        if first.samplesperpixel > 4:
            raise InputError(f"{path}: has {first.samplesperpixel} channels; at most 4 are read.")
        if not all(map(_tifffile_decodes, pages)):
            raster = read_picture(path, limit)
        elif count > len(pages) == 1 and first.imagedepth == 1:  # ImageJ's one-header stacks
            raster = stacked([_page(first, layer[..., None]) for layer in file.asarray()], path)
        else:
            raster = stacked([_page(p, layer) for p in pages for layer in _layers(p)], path)
        if "spacing" in imagej and len(raster.shape) == 3:
            sizes = (*(1 / count for count in first.resolution), abs(float(imagej["spacing"])))
            raster = replace(raster, pixel_size=sizes)
    return raster


def _tifffile_decodes(page: Any) -> bool:
    """Without the large imagecodecs package it lacks LZW, JPEG and fax coding; Pillow has them."""
    uncompressed_or_deflate = page.compression in (1, 8, 32946)
    grey_rgb_or_palette = page.photometric in (0, 1, 2, 3)
    whole_bytes = page.bitspersample in (1, 8, 16, 32, 64)
    return uncompressed_or_deflate and grey_rgb_or_palette and whole_bytes and page.predictor < 3


def _layers(page: Any) -> Grid:
    """(depth, rows, columns, channels)."""
    samples = np.moveaxis(page.asarray().reshape(page.shaped), 0, -1)
    return samples.reshape(*samples.shape[:3], -1)


def _page(page: Any, channels: Grid) -> Raster:
    index = None
    if page.photometric == 3:
        index = channels[..., 0].astype(np.uint16)
        palette = page.colormap.T
        channels = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)[index]
    elif page.photometric == 0:  # zero is white
        channels = channels.copy()
        grey = channels[..., 0]
        channels[..., 0] = grey.max() - grey if grey.dtype.kind == "f" else ~grey
    if channels.dtype == bool:
        index = channels[..., 0].astype(np.uint8)
        channels = channels * np.uint8(255)
    orientation = int(page.tags.valueof(_ORIENTATION, 1))
    return from_channels(channels, index).map(lambda rows: upright(_oriented(rows, orientation)))


def _oriented(rows: Grid, orientation: int) -> Grid:
    """Stored rows as they are shown, for the eight values of TIFF's orientation tag."""
    if orientation in (5, 6, 7, 8):
        rows = rows.T
    if orientation in (2, 3, 6, 7):
        rows = rows[:, ::-1]
    return rows[::-1] if orientation in (3, 4, 7, 8) else rows
