"""Writing a two-phase image in the format that its name asks for."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fe2x.errors import InputError
from fe2x.files.atomic import check_writable, replacing
from fe2x.runtime.libraries import import_apart
from fe2x.rve.images.vti import write_vti

_FLAT = (".png", ".bmp", ".gif")
_SOLID = (".tif", ".tiff", ".npy", ".npz", ".h5", ".hdf5", ".vti")


def check_image_name(path: Path, dimension: int) -> None:
    """Refuse a name whose format cannot hold the image exactly."""
    endings = _SOLID if dimension == 3 else _FLAT + _SOLID
    if path.suffix.lower() not in endings:
        raise InputError(
            f"{path}: a {dimension}D image needs one of the endings {', '.join(endings)}."
        )
    check_writable(path)


def write_image(path: Path, white: NDArray[np.bool_]) -> None:
    """Write a grid [x, y(, z)]: as black and white in a picture, as 0 and 1 in an array."""
    check_image_name(path, white.ndim)
    labels, ending = white.astype(np.uint8), path.suffix.lower()
    if ending == ".vti":
        write_vti(path, {"material": labels.astype(np.int32)}, [1.0] * white.ndim)
        return
    rows = np.ascontiguousarray(255 * labels[:, ::-1].T)
    with replacing(path) as scratch, scratch.open("w+b") as file:
        if ending == ".npy":
            np.save(file, labels)
        elif ending == ".npz":
            np.savez_compressed(file, phases=labels)
        elif ending in (".h5", ".hdf5"):
            with import_apart("h5py").File(file, "w") as store:
                data = store.create_dataset("ms", data=np.atleast_3d(labels).T, compression="gzip")
                data.attrs["permute_order"] = "zyx"
        elif ending in _FLAT:
            from PIL import Image

            Image.fromarray(rows).save(file, format=ending[1:])
        else:
            import tifffile

            tifffile.imwrite(
                file, rows, photometric="minisblack", compression="zlib", metadata=None
            )
