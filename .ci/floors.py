"""Print each dependency in pyproject.toml pinned to its floor, as a requirements file."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if ">=" not in requirement:
        sys.exit(f"{requirement} has no floor. Give it one in pyproject.toml.")
    print(requirement.replace(">=", "==", 1))
