"""The last release, taken from git's history."""

import subprocess
import sys
from pathlib import Path

COMMIT = "768ce9b"
_GIT = ("git", "-C", str(Path(__file__).parents[2]))


def unpack(folder):
    """Gives the command that runs it. Its kernel takes half a minute to compile, once on a machine."""
    archive = subprocess.run([*_GIT, "archive", COMMIT], capture_output=True)
    if archive.returncode:
        sys.exit(f"this copy's git history lacks release {COMMIT}: {archive.stderr.decode().strip()}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return ("env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "console")
