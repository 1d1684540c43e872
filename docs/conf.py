"""Sphinx's settings. `make docs` builds the site, and nothing here needs a network."""

import os
import sys
import tomllib
from pathlib import Path

_HERE = Path(__file__).parent
sys.path.insert(0, str(_HERE / "_ext"))
# The tutorial starts `stratlearn-z` by name.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

_PROJECT = tomllib.loads((_HERE.parent / "pyproject.toml").read_text())["project"]
project, release = _PROJECT["name"], _PROJECT["version"]
author = "The pz-rail-stratlearn developers"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "reference",
]

myst_heading_anchors = 4  # so that the pages' links work here as they do in a repository's browser
smartquotes = False  # which would turn a flag's two hyphens into a dash

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_merge_streams = True

add_module_names = False
autodoc_typehints = "none"
toc_object_entries = False

html_theme = "furo"
html_title = f"StratLearn-z {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["site.css"]
