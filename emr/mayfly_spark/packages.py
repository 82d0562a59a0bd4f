"""The packages that the runner needs beside PySpark."""

from __future__ import annotations

import importlib
import importlib.util
import subprocess
import sys
import tempfile

from .errors import Mistake

VERSIONS = {"sqlglot": "30.41.0", "numpy": "1.26.4"}


def require(name: str, may_install: bool) -> None:
    """Only Spark's driver runs Python, so a package in a folder of this process is enough, and changes no cluster."""
    if importlib.util.find_spec(name):
        return
    pinned = f"{name}=={VERSIONS[name]}"
    cure = f"{sys.executable} -m pip install {pinned}"
    if not may_install:
        raise Mistake("no-spark", f"Spark's Python has no {name}. Install it with: {cure}")
    # Python removes the folder when the process ends.
    folder = tempfile.TemporaryDirectory(prefix="mayfly-")
    _installed.append(folder)
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder.name, pinned]
    pip = subprocess.run(command, capture_output=True, text=True)
    if pip.returncode != 0:
        reason = pip.stderr.strip().rpartition("\n")[2]
        raise Mistake(
            "no-spark",
            f"The cluster has no {name}, and pip could not fetch it ({reason}). "
            f"Give the cluster a route to PyPI, or run this on its primary node: sudo {cure}",
        )
    sys.path.insert(0, folder.name)
    importlib.invalidate_caches()


_installed: list[tempfile.TemporaryDirectory[str]] = []
