"""Reading any image. The format is told by the content, never by the name."""

import logging
import re
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
from PIL import UnidentifiedImageError

from fe2x.errors import InputError
from fe2x.files.text import check_file
from fe2x.rve.images import arrays, pictures, vti
from fe2x.rve.images.raster import MAX_IMAGE_BYTES, MAX_READ_PIXELS, Raster, check_size, stacked

_FORMATS = "PNG, JPEG, BMP, GIF, TIFF, .npy, .npz, HDF5 and .vti"
_SIGNATURES = {
    b"\x93NUMPY": ".npy",
    b"PK\x03\x04": ".npz",
    b"\x89HDF\r\n\x1a\n": "HDF5",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"II+\0": "TIFF",
    b"MM\0+": "TIFF",
}


def read_image(
    path: Path, *, limit: int = MAX_READ_PIXELS, axes: str | None = None, dataset: str | None = None
) -> Raster:
    """Read a file, or the slices that a name with `*` matches, if it has at most `limit` pixels.

    `axes` is the order of an array's indices, and `dataset` its name in a file that has several.
    """
    if "*" in path.name and not path.exists():
        return _slices(path, limit, axes, dataset)
    if path.is_dir():
        raise InputError(f'{path}: is a folder. For a stack of slices, write "{path.name}/*.png".')
    check_file(path, MAX_IMAGE_BYTES)
    if not path.is_file():
        raise InputError(f"{path}: is not a regular file.")
    raster = _decoded(path, limit, axes, dataset)
    grey = raster.grey
    if grey.dtype.kind not in "biuf":
        raise InputError(f"{path}: holds {grey.dtype}, but an image needs real numbers.")
    if grey.dtype.kind == "f" and not np.isfinite(grey).all():
        pixel = tuple(np.argwhere(~np.isfinite(grey))[0].tolist())
        raise InputError(f"{path}: the pixel at {pixel} is {grey[pixel]}, not a finite number.")
    dtype = np.uint8 if grey.dtype == bool else grey.dtype.newbyteorder("=")
    return replace(raster, grey=grey.astype(dtype, copy=False))


def _format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    for signature, name in _SIGNATURES.items():
        # HDF5 may follow a block of the user's own, as in MATLAB's files.
        starts = (0, 512, 1024, 2048) if name == "HDF5" else (0,)
        if any(head.startswith(signature, start) for start in starts):
            return name
    return ".vti" if b"<VTKFile" in head else "picture"


def _decoded(path: Path, limit: int, axes: str | None, dataset: str | None) -> Raster:
    kind = "image"
    log = logging.getLogger("tifffile")
    level = log.level
    log.setLevel(logging.CRITICAL)  # its remarks on private tags are of no use here
    try:
        kind = _format(path)
        if axes is not None and kind not in (".npy", ".npz", "HDF5"):
            raise InputError(f"{path}: has an orientation of its own; axes is only for arrays.")
        if dataset is not None and kind not in (".npz", "HDF5", ".vti"):
            raise InputError(f"{path}: holds one image; dataset is only for .npz, HDF5 and .vti.")
        match kind:
            case ".npy":
                return arrays.read_npy(path, limit, axes)
            case ".npz":
                return arrays.read_npz(path, limit, axes, dataset)
            case "HDF5":
                return arrays.read_hdf5(path, limit, axes, dataset)
            case ".vti":
                return vti.read_vti(path, limit, dataset)
            case "TIFF":
                return pictures.read_tiff(path, limit)
        return pictures.read_picture(path, limit)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path}: cannot be read: no permission.") from None
    except UnidentifiedImageError:
        raise InputError(f"{path}: is not an image that fe2x reads. Formats: {_FORMATS}.") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit into this computer's memory.") from None
    except Exception as error:  # decoders raise errors of every kind on a damaged file
        raise InputError(f"{path}: this {kind} file is damaged or cut short ({error}).") from None
    finally:
        log.setLevel(level)


def _slices(pattern: Path, limit: int, axes: str | None, dataset: str | None) -> Raster:
    """One file a page, in the order of the numbers in their names."""
    beside = pattern.parent.iterdir() if pattern.parent.is_dir() else ()
    files = [
        p for p in beside if fnmatch(p.name.lower(), pattern.name.lower()) and p.name[0] != "."
    ]
    if not files:
        raise InputError(f"{pattern}: matches no file.")
    files.sort(key=lambda p: re.sub(r"\d+", lambda digits: digits[0].zfill(20), p.name.lower()))
    pages = []
    for file in files:
        pages.append(read_image(file, limit=limit, axes=axes, dataset=dataset))
        check_size((*pages[-1].shape, len(files)), limit, pattern)
    return stacked(pages, pattern)
