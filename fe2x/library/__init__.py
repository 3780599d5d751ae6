"""The materials and cases that come with fe2x, by name."""

from pathlib import Path

_HERE = Path(__file__).parent
# A wheel carries the cases and meshes inside the package; a checkout has them at its root.
_BUNDLE = _HERE / "bundled" if (_HERE / "bundled").is_dir() else _HERE.parents[1]


def materials() -> dict[str, Path]:
    """The material files and trained surrogates."""
    files = (_HERE / "materials").iterdir()
    named = {path.stem: path for path in files if path.suffix in (".toml", ".safetensors")}
    return dict(sorted(named.items()))


def retired(digest: str) -> dict[str, Path]:
    """The surrogate with this digest, if a better one has taken its name. Runs that began with
    it go on with it."""
    folders = (folder for folder in (_HERE / "retired").iterdir() if digest.startswith(folder.name))
    return {path.stem: path for folder in folders for path in folder.iterdir()}


def cases() -> dict[str, Path]:
    """The case files."""
    return dict(sorted((path.stem, path) for path in (_BUNDLE / "demos/cases").glob("*.toml")))
