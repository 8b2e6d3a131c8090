"""The manual's examples run, its links lead somewhere, and imports follow its map of the code."""

import ast
import graphlib
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.blocks.economies import RESULTS
from akme_jax.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda page: page.stem
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            Path("example.toml").write_text(code)
            akme.read_config("example.toml")
        else:
            for arguments in re.findall(r"^(?:\./run )?akme (.*)", code, re.MULTILINE):
                run = CliRunner().invoke(app, shlex.split(arguments, comments=True), catch_exceptions=False)
                assert run.exit_code == 0, run.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_public_name_and_result_is_documented():
    text = (ROOT / "docs/python.md").read_text() + (ROOT / "docs/reference.md").read_text()
    assert not [
        name for name in [*akme.__all__, *RESULTS] if f"`{name}`" not in text and name != "__version__"
    ]


def test_imports_run_one_way():
    plain = "version float64 errors notes files data core schema sources solver compiling"
    models = "blocks inputs results library config equilibrium study"
    layers = f"{plain} {models} batch dynamics analysis report replication cli __main__"
    rank = {name: index for index, name in enumerate(layers.split())}
    package = Path(akme.__file__).parent
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and parts[0] != "__init__":
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert rank[name.split(".")[0]] <= rank[parts[0]], (path, name)
                    assert parts[0] != "solver" or name == "core.arrays", (path, name)


def test_no_room_has_a_circle_of_imports():
    package, imports = Path(akme.__file__).parent, {}
    for path in package.rglob("*.py"):
        found = imports[path] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                origin = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                named = [origin, *(origin / alias.name for alias in node.names)]
                found |= {module for each in named if (module := each.with_suffix(".py")).exists()}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)
