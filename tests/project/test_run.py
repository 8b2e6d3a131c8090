"""`./run` and the environments that it finds. A stand-in for Python records what it is asked."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

RUN = Path(__file__).parents[2] / "run"
pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
# It makes an environment with its programs under Scripts, as on Windows.
NEW = """#!/bin/sh
if [ "$2" = venv ]; then rm -rf "$4"; mkdir -p "$4/Scripts"; cp "$0" "$4/Scripts/python"; fi
"""


def program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


def run(folder, python):
    settings = os.environ | {"AKME_VENV": str(folder / "venv"), "PYTHON": str(python)}
    return subprocess.run(
        [RUN, "sh", "-c", "command -v python"], env=settings, capture_output=True, text=True
    )


def test_an_environment_of_too_old_a_python_is_made_anew(tmp_path):
    old = program(tmp_path / "venv" / "bin" / "python", "#!/bin/sh\nexit 1\n")
    (tmp_path / "venv" / "pyvenv.cfg").touch()
    refused = run(tmp_path, old)
    assert refused.returncode == 2 and "needs Python 3.11" in refused.stderr
    assert run(tmp_path, program(tmp_path / "new", NEW)).stdout == f"{tmp_path}/venv/Scripts/python\n"
    assert not old.exists()


def test_a_folder_that_is_no_environment_is_left_alone(tmp_path):
    own = program(tmp_path / "venv" / "thesis.tex", "")
    assert run(tmp_path, program(tmp_path / "new", NEW)).returncode == 2 and own.exists()
