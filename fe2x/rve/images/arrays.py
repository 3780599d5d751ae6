"""NumPy and HDF5 arrays. Each one's header is checked before its values are read."""

import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from fe2x.errors import InputError, suggest
from fe2x.runtime.libraries import import_apart
from fe2x.rve.images.raster import Grid, Raster, check_size


def read_npy(path: Path, limit: int, axes: str | None) -> Raster:
    """An array indexed [x, y(, z)], unless `axes` says otherwise."""
    with path.open("rb") as file:
        return Raster(_ordered(_values(file, path, limit), axes, path))


def read_npz(path: Path, limit: int, axes: str | None, dataset: str | None) -> Raster:
    """The one 2D or 3D array of an archive, or the one named `dataset`."""
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _header(file)[0]
        with archive.open(choose(shapes, dataset, path) + ".npy") as file:
            return Raster(_ordered(_values(file, path, limit), axes, path))


def read_hdf5(path: Path, limit: int, axes: str | None, dataset: str | None) -> Raster:
    """A dataset in FANS's layout: indexed [z, y, x] unless its `permute_order` is "xyz"."""
    h5py = import_apart("h5py")
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        shapes = {n: file[n].shape or () for n in names if isinstance(file[n], h5py.Dataset)}
        stored = file[choose(shapes, dataset and dataset.strip("/"), path)]
        _check_array(stored.shape, stored.dtype, path, limit)
        if stored.external or stored.is_virtual:
            raise InputError(f"{path}: {stored.name} keeps its values in other files.")
        order = np.ravel(stored.attrs.get("permute_order", "zyx"))[0]
        order = order.decode() if isinstance(order, bytes) else str(order)
        order = order.lower() if stored.ndim == 3 else order.lower().replace("z", "")
        values = _ordered(stored[()], axes or order, path)
    return Raster(values, flat=values.shape[2:] == (1,))


def choose(shapes: Mapping[str, Sequence[int]], dataset: str | None, path: Path) -> str:
    """The name of the array to read, among those of a file."""
    images = [name for name, shape in shapes.items() if len(shape) in (2, 3)]
    if dataset is None and len(images) == 1:
        return images[0]
    alike = [name for name in shapes if name.lower() == str(dataset).lower()]
    if dataset is not None and (dataset in shapes or len(alike) == 1):
        return dataset if dataset in shapes else alike[0]
    listed = ", ".join(f"{name} {tuple(shapes[name])}" for name in list(images or shapes)[:20])
    if dataset is not None:
        cause = f'has no array "{dataset}".{suggest(dataset, shapes)}'
    elif images:
        cause = f'holds several arrays. Name one in the material file: dataset = "{images[0]}".'
    else:
        cause = "holds no 2D or 3D array."
    raise InputError(f"{path}: {cause} Its arrays: {listed or 'none'}.")


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    read = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _values(file: IO[bytes], path: Path, limit: int) -> Grid:
    _check_array(*_header(file), path, limit)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _check_array(shape: Sequence[int], dtype: np.dtype[Any], path: Path, limit: int) -> None:
    if len(shape) not in (2, 3):
        raise InputError(f"{path}: the array has shape {shape}, but an image is 2D or 3D.")
    if dtype.kind not in "biuf":
        raise InputError(f"{path}: the array holds {dtype}, but an image needs real numbers.")
    check_size(shape, limit, path)


def _ordered(values: Grid, axes: str | None, path: Path) -> Grid:
    """Index [x, y(, z)] an array whose axes are as in "zyx"; a minus sign reverses one."""
    if axes is None:
        return values
    parts = re.findall(r"-?[^-,\s]", axes.lower())
    letters, needed = [part[-1] for part in parts], list("xyz"[: values.ndim])
    if sorted(letters) != needed:
        raise InputError(
            f'{path}: axes = "{axes}" does not fit a {values.ndim}D array. Name each of '
            f'{", ".join(needed)} once, in index order, as in "{"".join(needed[::-1])}".'
        )
    values = np.flip(values, tuple(axis for axis, part in enumerate(parts) if part[0] == "-"))
    return values.transpose([letters.index(letter) for letter in needed])
