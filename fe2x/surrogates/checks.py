"""Checks on what a stored file holds, beyond its checksum."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fe2x.errors import InputError
from fe2x.files.stored import Record
from fe2x.materials.protocol import Array


@contextmanager
def decoding(source: object, what: str) -> Iterator[None]:
    """Turn a missing or misshapen entry, met while building `what`, into an InputError."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{source}: is not a valid {what}: it lacks {error}.") from None
    except (ValueError, TypeError, IndexError, AttributeError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{source}: is not a valid {what}: {cause}.") from None


def finite_array(record: Record, name: str, *shape: int | None) -> Array:
    """The record's array `name` in double precision. None in `shape` stands for any length."""
    array = np.array(record.arrays[name], dtype=float)
    fits = array.ndim == len(shape) and all(
        wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits:
        wanted_shape = str(shape).replace("None", "any")
        raise ValueError(f"{name} has shape {array.shape}, not {wanted_shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds values that are not finite")
    return array


def positive_number(record: Record, name: str) -> float:
    """The record's fact `name`, which must be a finite number above zero."""
    value = float(record.facts[name])
    if not 0 < value < np.inf:
        raise ValueError(f"{name} is {value}, not a positive number")
    return value
