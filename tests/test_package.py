import ast
import shutil
import subprocess
import sys
import zipfile

import pytest

import railhedge.workflows
from support import ROOT

MAY_IMPORT = {
    "data": set(),
    "pipeline": set(),
    "simulators": {"pipeline"},
    "optimizers": {"pipeline"},
    "workflows": {"pipeline", "simulators", "optimizers", "data", "workflows"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    for file in (ROOT / folder).rglob("*.py"):
        depth = len(file.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                assert (node.module or node.names[0].name).split(".")[0] in MAY_IMPORT[folder], file
            elif isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                assert "railhedge" not in ast.unparse(node), file


def test_the_wheel_has_every_file(tmp_path):
    for folder in MAY_IMPORT:
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    sources = {
        f"railhedge/{file.relative_to(tmp_path)}" for file in tmp_path.rglob("*") if file.is_file()
    }
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    packed = zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))).namelist()
    assert {name for name in packed if ".dist-info" not in name} == sources


def test_the_public_api_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in railhedge.workflows.__all__:
        assert getattr(railhedge.workflows, name) and f"`{name}" in manual


def test_the_command_line_starts_without_the_heavy_libraries():
    modules = "sys, railhedge.workflows.cli, railhedge.workflows.commands.core"
    code = f"import {modules}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyomo", "dask", "numba", "plotly", "mpi4py"} & set(modules)
