import os
import re
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest

from railhedge.pipeline.io.study_file import _table_type
from railhedge.pipeline.settings.formats import format_2_defaults
from railhedge.workflows.registry import schema
from support import DEMO, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The pages show `run` and `evaluate` as a user would type them. Here they get a small budget.
SMALL_BUDGET = """railhedge() {
    case $1 in run | evaluate) set -- "$1" --set=scenarios.{train,test}=10 --set=solver.gap=0.05 \
        --set=improve.{rounds,candidates}=1 --set='evaluation.baselines=["mean"]' "${@:2}" ;;
    esac
    command railhedge "$@"
}
"""
RUNNERS = {"sh": ["bash", "-e", "-c"], "python": [sys.executable, "-c"]}


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_commands_of_a_page_run(tmp_path, page):
    shutil.copytree(DEMO.parent, tmp_path / "out" / "demo" / "study")
    (tmp_path / "out" / "demo" / ".railhedge").mkdir()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    for language, code in blocks(page):
        done = subprocess.run(
            [*RUNNERS[language], SMALL_BUDGET + code if language == "sh" else code],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, code + done.stderr


def schema_keys(table, prefix=""):
    for name, field in table.model_fields.items():
        inner, key = _table_type(field.annotation), prefix + name
        if typing.get_origin(inner) is dict:
            inner, key = _table_type(typing.get_args(inner)[1]), f"{key}.NAME"
        listed = typing.get_origin(field.annotation) is tuple
        yield from schema_keys(inner, f"{key}.") if inner and not listed else [prefix + name]


def test_every_study_key_is_described_once_and_no_other():
    described = []
    for page in PAGES:
        for table in re.findall(
            r"^\| Key \| Default \|.*?\n\n", page.read_text("utf-8") + "\n", re.M | re.S
        ):
            for cell in re.findall(r"^\|([^|]*)\|", table, re.M):
                described += re.findall(r"`([^`]+)`", cell)
    keys = list(schema_keys(schema()))
    assert not set(keys) - set(described), "these keys are in no table of the manual"
    assert sorted(described) == sorted(keys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_better_default_of_format_2_is_listed():
    table = (ROOT / "docs" / "upgrading.md").read_text("utf-8")
    keys = [".".join(key) for key, _ in format_2_defaults(schema())]
    assert keys and [key for key in keys if f"| `{key}` |" not in table] == []
