"""The suite's own layout: tests are in folders by subject, and what they share is in `support/`."""

import ast
from importlib.util import resolve_name

import pytest

from tests.support.program import REPOSITORY

FILES = sorted([*REPOSITORY.glob("tests/**/*.py"), *REPOSITORY.glob("python/tests/**/*.py")])


def imported_tests(source, package):
    """The imported names that lead through a test file."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return [name for name in names if any(part.startswith("test_") for part in name.split("."))]


def test_no_file_imports_a_test_file():
    found = {}
    for file in FILES:
        path = file.relative_to(REPOSITORY)
        if names := imported_tests(file.read_bytes(), ".".join(path.parent.parts)):
            found[str(path)] = names
    assert FILES and found == {}, "move what they share to tests/support/"


@pytest.mark.parametrize(
    "source",
    [
        "import tests.data.test_formats",
        "from tests.data import test_formats as formats",
        "from tests.data.test_formats import SAMPLE",
        "def later():\n    from .test_formats import SAMPLE",
    ],
)
def test_each_form_of_import_is_noticed(source):
    assert imported_tests(source, "tests.data")
