import re
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_the_version_is_the_same_everywhere():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    newest = re.search(r"(?m)^## (\d\S*)", (ROOT / "CHANGELOG.md").read_text())[1]
    assert cited == newest == PYPROJECT["project"]["version"]


def test_every_data_file_is_declared_for_the_wheel():
    """An editable install finds them all, so no other test would miss one."""
    package = ROOT / "src" / "stratlearn_z"
    patterns = PYPROJECT["tool"]["setuptools"]["package-data"]["stratlearn_z"]
    declared = {file for pattern in patterns for file in package.glob(pattern)}
    files = (file for file in package.rglob("[!.]*") if "__pycache__" not in file.parts)
    assert {file for file in files if file.is_file() and file.suffix != ".py"} == declared
