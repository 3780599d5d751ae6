"""The environment that holds the peer from PyPI, apart from fe2x's own."""

import shutil
import subprocess
import sys
from pathlib import Path

PEER = "xpektra==0.5.0"
_OWN_UV = Path(__file__).parents[2] / ".tools" / "bin" / "uv"


def peer_python(folder: Path) -> Path:
    """The interpreter of an environment in `folder`, which is made if it is not ready."""
    python, stamp = folder / "bin" / "python", folder / "installed.txt"
    if python.exists() and stamp.exists() and stamp.read_text() == PEER:
        return python
    print(f"installing {PEER} in {folder}", file=sys.stderr)
    uv = shutil.which(_OWN_UV) or shutil.which("uv")
    subprocess.run(
        [sys.executable, "-m", "venv", *["--without-pip"] * bool(uv), folder], check=True
    )
    installer = [uv, "pip", "install", "-p", python] if uv else [python, "-m", "pip", "install"]
    subprocess.run([*installer, "--quiet", PEER], check=True)
    stamp.write_text(PEER)
    return python
