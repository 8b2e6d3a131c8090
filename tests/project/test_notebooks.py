"""The notebooks run from top to bottom, and arrive at the right numbers."""

import json
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "experiments"
# Run in each notebook's kernel after its last cell.
CHECKS = {
    "1-first-counterfactual": "assert abs(result.ev - np.array([65.150, -0.188, -7.855])).max() < 1e-3",
    "2-beta-and-nu": "assert np.allclose(grid.ev.sel(beta=0, nu=0.5), [59.427638, -3.083545, 2.267099])",
    "3-your-own-data": "assert result.ev[0] < 0 < result.ev[1:].sum()",
    "4-your-own-block": "assert np.sign(output.diff(axis=1)['Stone-Geary']).tolist() == [-1, -1, 1]",
    "5-estimation": "assert (abs(fit.estimate - [0.7, 0.3]) < 4 * fit.standard_error).all()",
}
SETUP = """
import warnings
warnings.simplefilter("error", UserWarning)
warnings.simplefilter("error", RuntimeWarning)
"""


def this_interpreter(folder):
    """A kernel of the running Python, whatever kernels the user has installed.

    It listens on files where it can, since another process may take a port before the kernel binds it.
    """
    (folder / "tested").mkdir(parents=True)
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "language": "python",
    }
    (folder / "tested" / "kernel.json").write_text(json.dumps(spec | {"display_name": "tested"}))
    files = {"transport": "ipc", "ip": str(folder / "k")} if sys.platform == "linux" else {}
    return AsyncKernelManager(
        kernel_name="tested", kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(folder)]), **files
    )


def test_every_notebook_is_checked():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(CHECKS)


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_notebook(name, tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    code = nbformat.v4.new_code_cell
    notebook.cells = [code(SETUP), *notebook.cells, code(f"import numpy as np\n{CHECKS[name]}")]

    client = NotebookClient(notebook, km=this_interpreter(tmp_path_factory.mktemp("k")), timeout=600)
    client.execute(cwd=str(tmp_path), cleanup_kc=True)

    assert any(
        "image/png" in out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())
    )
