import ast
import os
import shutil
import subprocess
import sys
import zipfile
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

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
INIT = "__init__.py"
SOURCES = [file for folder in MAY_IMPORT for file in (ROOT / folder).rglob("*.py")]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    for file in (ROOT / folder).rglob("*.py"):
        depth = len(file.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                assert (node.module or node.names[0].name).split(".")[0] in MAY_IMPORT[folder], file
            elif isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                assert "railhedge" not in ast.unparse(node), file


def imported_by(file):
    """The source files that one imports, at its top, inside functions or only for their types."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                places = (p for m in (module / name.name, module) for p in (f"{m}.py", m / INIT))
                yield next(Path(place) for place in places if Path(place).is_file())


def test_imports_form_no_circle():
    imports = {file: set(imported_by(file)) - {file} for file in SOURCES}
    assert sum(map(len, imports.values())) > len(SOURCES)
    TopologicalSorter(imports).prepare()


def where_they_part(one, other):
    """The two entries of one folder that hold two files. Each is a folder, or the file itself."""
    shared = len(Path(os.path.commonpath([one, other])).parts)
    return Path(*one.parts[: shared + 1]), Path(*other.parts[: shared + 1])


def test_no_folders_import_each_other_in_a_circle():
    imports = defaultdict(set)
    for file in SOURCES:
        for imported in set(imported_by(file)) - {file}:
            user, used = where_they_part(file, imported)
            imports[user].add(used)
    assert ROOT / "pipeline" in imports[ROOT / "workflows"]
    TopologicalSorter(imports).prepare()


def test_no_public_type_name_is_defined_twice():
    names = Counter(
        node.name
        for file in SOURCES
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_the_wheel_has_every_file(tmp_path):
    for folder in MAY_IMPORT:
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in (INIT, "py.typed"):
        shutil.copy(ROOT / file, tmp_path)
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


@pytest.mark.parametrize("package", [railhedge, railhedge.workflows])
def test_the_public_api_is_there_and_documented(package):
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in package.__all__:
        assert getattr(package, name) and f"`{name}" in manual


def test_the_command_line_starts_without_the_heavy_libraries():
    modules = "sys, railhedge.workflows.cli, railhedge.workflows.commands.core"
    code = f"import {modules}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyomo", "dask", "numba", "plotly", "mpi4py"} & set(modules)
