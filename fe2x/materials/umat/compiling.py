"""Compiling C, C++ and Fortran sources into a shared library, cached by their content."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from fe2x.errors import InputError
from fe2x.files.text import read_text, resolve
from fe2x.runtime.cache import cache_folder

MAX_COMPILE_SECONDS = 600

# Suffix: the variable that may name the compiler, and the default.
_FORTRAN, _CXX, _C = ("FC", "gfortran"), ("CXX", "c++"), ("CC", "cc")
_FIXED_FORM = (".f", ".for", ".ftn", ".f77")
_COMPILERS = {
    **dict.fromkeys((*_FIXED_FORM, ".f90", ".f95", ".f03", ".f08"), _FORTRAN),
    **dict.fromkeys((".cpp", ".cc", ".cxx", ".c++"), _CXX),
    ".c": _C,
}
_STAND_INS = {
    "aba_param.inc": "aba_param.inc",
    "aba_param_dp.inc": "aba_param.inc",
    "aba_for_c.h": "aba_for_c.h",
    "omi_for_c.h": "aba_for_c.h",
}
_INCLUDE = re.compile(r"""^[ \t]*#?[ \t]*include[ \t]*['"<]([^'">\n]+)['">]""", re.I | re.M)
_STOPS = (
    "exit",
    "_gfortran_exit_i4",
    *(f"_gfortran_{s}_{t}" for s in ("stop", "error_stop") for t in ("string", "numeric")),
)


def compile_library(sources: Sequence[Path], *, is_umat: bool = True) -> Path:
    """The library's path. Several processes may ask for the same one at once."""
    files: dict[str, str] = {}
    commands = []
    for index, source in enumerate(sources):
        if source.name in files:
            raise InputError(f"{source}: another source has that name, or includes it already.")
        _gather(source.name, source, files)
        commands.append(_compile_command(source, files[source.name], f"{index}.o"))
    commands.append(_link_command(sources, is_umat))
    versions = [Path(command[0]).stat().st_mtime for command in commands]
    key = hashlib.sha256(repr((files, commands, versions, platform.machine())).encode())
    library = cache_folder("umat") / f"{key.hexdigest()[:32]}.so"
    if library.exists():
        return library
    with TemporaryDirectory(dir=library.parent) as scratch:
        for name, text in files.items():
            if Path(name).name == name:  # the others are found where they are
                Path(scratch, name).write_text(text + "\n", encoding="utf-8")
        for command, source in zip(commands, [*sources, sources[-1]], strict=True):
            _run([*command, f"-I{source.absolute().parent}"], Path(scratch), source)
        Path(scratch, "library.so").replace(library)
    return library


def _gather(name: str, path: Path, files: dict[str, str]) -> None:
    """Read a file and all that it includes, by the names that the compiler will look for."""
    files[name] = read_text(path)
    for written in _INCLUDE.findall(files[name]):
        included = resolve(written, path)
        if not included.is_file() and written.lower() in _STAND_INS:
            included = Path(__file__).with_name("include") / _STAND_INS[written.lower()]
        if included.is_file() and written not in files:
            _gather(written, included, files)


def _compile_command(source: Path, text: str, output: str) -> list[str]:
    language = _language(source)
    flags = []
    if language == _FORTRAN:
        # As Abaqus sets Intel's compiler: 132 columns, a preprocessor, and its directive.
        fixed = source.suffix.lower() in _FIXED_FORM
        fixed &= not re.search(r"^[!c*]d(ir|ec)\$ *freeform", text, re.I | re.M)
        flags = ["-x", "f95-cpp-input" if re.search(r"^#", text, re.M) else "f95", "-std=legacy"]
        flags += ["-ffixed-form", "-ffixed-line-length-132"] if fixed else ["-ffree-form"]
        flags += ["-ffree-line-length-none", "-fcray-pointer"]
    command = [*_compiler(language, source), "-O2", "-fPIC", "-w", "-I.", *flags]
    return [*command, "-c", f"./{source.name}", "-o", output]


def _link_command(sources: Sequence[Path], is_umat: bool) -> list[str]:
    languages = {_language(source) for source in sources}
    linker = next(language for language in (_FORTRAN, _CXX, _C) if language in languages)
    flags = ["-lm", "-lstdc++"] if {_FORTRAN, _CXX} <= languages else ["-lm"]
    if sys.platform == "darwin":
        flags.append("-Wl,-undefined,dynamic_lookup")
    elif is_umat:
        # -Bsymbolic lets a source's own ROTSIG, say, win over the one that fe2x provides.
        flags += ["-Wl,-Bsymbolic", *(f"-Wl,--wrap={name}" for name in _STOPS)]
    objects = [f"{index}.o" for index in range(len(sources))]
    return [*_compiler(linker, sources[0]), "-shared", *objects, *flags, "-o", "library.so"]


def _language(source: Path) -> tuple[str, str]:
    if source.suffix.lower() not in _COMPILERS:
        raise InputError(
            f"{source}: is not a source that fe2x compiles ({', '.join(_COMPILERS)}). "
            "Give a shared library with the key library."
        )
    return _CXX if source.suffix == ".C" else _COMPILERS[source.suffix.lower()]


def _compiler(language: tuple[str, str], source: Path) -> list[str]:
    variable, default = language
    program, *options = shlex.split(os.environ.get(variable, "")) or [default]
    found = shutil.which(program)
    if not found:
        raise InputError(
            f"{source}: needs the compiler {program}, which is not on the PATH. Install it, or "
            f"name another in the environment variable {variable}."
        )
    return [str(Path(found).absolute()), *options]


def _run(command: list[str], folder: Path, source: Path) -> None:
    try:
        process = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=MAX_COMPILE_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{source}: did not compile in {MAX_COMPILE_SECONDS} s.") from None
    if process.returncode:
        said = process.stderr.decode(errors="replace").strip().splitlines()[:20]
        raise InputError("\n".join([f"{source}: does not compile:", *said]))
