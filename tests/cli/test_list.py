"""`akme list`, and the page of the manual that it writes."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from akme_jax.blocks.economies import PARAMETERS, RESULTS, SHOCKS
from akme_jax.cli import app
from akme_jax.cli.listing import REGENERATE
from akme_jax.inputs.choices import CHOICES


def listed(*arguments):
    run = CliRunner().invoke(app, ["list", *arguments], catch_exceptions=False)
    assert run.exit_code == 0
    return run.stdout


def test_the_reference_page_is_up_to_date():
    page = (Path(__file__).parents[2] / "docs/reference.md").read_text(encoding="utf-8")
    assert page == listed("--format", "markdown"), f"docs/reference.md is out of date. Run: {REGENERATE}"
    assert all(f"\n## {heading}\n" in page for heading in ("Model keys", "Shocks", "Results"))


def test_every_declared_name_is_listed_in_every_format():
    rows = json.loads(listed("--format", "json"))
    assert [row["name"] for row in rows] == [*CHOICES, *PARAMETERS, *SHOCKS, *RESULTS]
    assert list(csv.DictReader(io.StringIO(listed("--format", "csv")))) == rows
    text = listed()
    assert all(f"\n  {row['name']} " in text for row in rows) and max(map(len, text.splitlines())) <= 110


def test_one_group_with_its_facts():
    rows = {row["name"]: row for row in json.loads(listed("shocks", "--format", "json"))}
    assert list(rows) == list(SHOCKS)
    assert rows["output_tax"]["axes"] == "sector, region (gtap: good, sector, region)"
    assert [rows["factor_tax"][key] for key in ("range", "unit", "economy")] == [
        "above -1",
        "fraction",
        "gtap",
    ]


def test_listing_does_not_import_jax():
    script = """
import sys
from akme_jax.cli import app
app(["list"], standalone_mode=False)
print("jax" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.endswith("\nFalse\n")
