"""The rules of the tree: what the package holds, and which way imports run."""

import ast
import subprocess
import sys
import tomllib

from support import ROOT

LAYERS = ["lotbench", "bounds", "models", "heuristics", "experiments", "cli"]


def test_every_folder_with_code_or_data_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [file for layer in LAYERS for file in (ROOT / layer).rglob("*") if file.is_file()]
    found = {".".join(file.parent.relative_to(ROOT).parts) for file in files if "__pycache__" not in file.parts}
    assert {name if name.startswith("lotbench") else f"lotbench.{name}" for name in found} == set(listed)


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for file in set((ROOT / layer).rglob("*.py")) - {ROOT / "lotbench" / "__init__.py"}:
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    for alias in node.names:
                        parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                        assert parts[0] != "lotbench" or not set(parts[1:2]) & set(LAYERS[rank + 1 :]), file


def test_help_imports_no_library():
    script = "import sys; from lotbench.cli.main import run; run(['--help']); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "solve" in printed
    assert not {"numpy", "pydantic", "numba", "pyomo", "matplotlib", "rich"} & set(printed.split())
