import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_the_version_is_the_same_everywhere():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    newest, date = re.search(r"(?m)^## (\d\S*) ?(.*)", (ROOT / "CHANGELOG.md").read_text()).groups()
    assert cited["version"] == newest == PYPROJECT["project"]["version"]
    assert date == f"({cited['date-released']})"


def test_the_plain_install_declares_what_the_code_imports_and_nothing_else():
    modules = set()
    for file in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [n.name for n in node.names]
                modules |= {name.split(".")[0] for name in names}
    of_extras = {"cloudpickle", "dask", "distributed", "hats", "lsdb", "sacc"}
    modules -= {*sys.stdlib_module_names, *of_extras, "rail", "stratlearn_z"}
    providers = packages_distributions()
    imported = {canonicalize_name(name) for module in modules for name in providers[module]}
    declared = {Requirement(line).name for line in PYPROJECT["project"]["dependencies"]}
    assert declared == imported | {"pz-rail-base", "setuptools", "tables-io"}


def test_every_data_file_is_declared_for_the_wheel():
    """An editable install finds them all, so no other test would miss one."""
    package = ROOT / "src" / "stratlearn_z"
    patterns = PYPROJECT["tool"]["setuptools"]["package-data"]["stratlearn_z"]
    declared = {file for pattern in patterns for file in package.glob(pattern)}
    files = (file for file in package.rglob("[!.]*") if "__pycache__" not in file.parts)
    assert {file for file in files if file.is_file() and file.suffix != ".py"} == declared
