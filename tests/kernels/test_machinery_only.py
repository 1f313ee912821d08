"""`kernels/` holds no science, and the cache's key covers all that a kernel can call."""

import ast
import re

from solrad_xr.kernels.cache import PACKAGE, SHARED

SCIENCE = (
    r"radiation|sunshine|temperature|humid|\brain\b|cloud|latitude|sunset|perez|worldwide|rsds"
)


def test_kernels_name_no_physical_quantity():
    texts = {path.name: path.read_text("utf-8") for path in (PACKAGE / "kernels").rglob("*.py")}
    assert texts and not [name for name, text in texts.items() if re.search(SCIENCE, text, re.I)]


def test_compiled_code_uses_only_packages_that_are_in_its_key():
    checked = 0
    for path in PACKAGE.rglob("*.py"):
        tree, covered = ast.parse(path.read_text("utf-8")), {path.relative_to(PACKAGE).parts[0]}
        outside = {
            alias.asname or alias.name
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith("solrad_xr.")
            if node.module.split(".")[1] not in covered.union(SHARED)
            for alias in node.names
        }
        for node in ast.walk(tree):
            marks = " ".join(map(ast.unparse, getattr(node, "decorator_list", [])))
            if re.search(r"kernel|helper|inline|in_python", marks):
                names = [x for line in node.body for x in ast.walk(line) if isinstance(x, ast.Name)]
                assert not {x.id for x in names} & outside, f"{path.name}: {node.name}"
                checked += 1
    assert checked > 50
