"""The lists that are kept by hand agree with the code."""

import re
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions

from config.environment import BASE_DIR

APPS = ("config", "notifications", "ordering", "payments", "subscriptions")
PROJECT = tomllib.loads((BASE_DIR / "pyproject.toml").read_text())["project"]


def found(pattern, *globs):
    texts = (file.read_text() for glob in globs for file in BASE_DIR.glob(glob))
    return [match for text in texts for match in re.findall(pattern, text, re.MULTILINE)]


def settings_read():
    return set(found(r'\b(?:text|flag|number|items|url|_[a-z_]+)\(\s*"([A-Z_]+)"', "config/settings/*.py"))


def names(requirements):
    return {re.match(r"[\w.-]+", each)[0].lower().replace("_", "-") for each in requirements}


def declared():
    return names(PROJECT["dependencies"]).union(*map(names, PROJECT["optional-dependencies"].values()))


def test_every_setting_has_one_row_in_the_docs():
    first_cells = found(r"^\| (`[^|]+)\|", "docs/**/*.md")
    rows = Counter(re.findall(r"`([A-Z_]+)`", " ".join(first_cells)))

    assert {name: rows[name] for name in settings_read() if rows[name] != 1} == {}


def test_the_example_names_only_real_settings():
    assert set(found(r"^#([A-Z_]+)=", ".env.example")) <= settings_read()


def test_every_dependency_is_pinned():
    assert declared() - names(found(r"^\S+==", "constraints.txt")) == set()


def test_every_library_that_is_imported_is_declared():
    modules = found(r"^(?:import (\w+)|from (\w+)[\w.]* import )", *(f"{folder}/**/*.py" for folder in APPS))
    libraries = {"".join(module) for module in modules} - {*APPS, *sys.stdlib_module_names}
    owners, known = packages_distributions(), declared()

    assert [module for module in libraries if known.isdisjoint(names(owners.get(module, [])))] == []
