"""Reading TOML files as people save them."""

import tomllib
from pathlib import Path
from typing import Any

from fe2x.errors import InputError
from fe2x.files.text import read_text

MAX_TOML_BYTES = 16 * 2**20


def read_toml(path: Path) -> dict[str, Any]:
    """The file's top-level table. Check it with `fe2x.files.schema.validate`."""
    try:
        return tomllib.loads(read_text(path, MAX_TOML_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from None
