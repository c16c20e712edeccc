"""Run a script in a kernel of its own, and outlive any cell that hangs or kills it."""

import logging
import os
import subprocess
import tempfile
import time
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from coursework.script import Step

SETUP_LIMIT_S = 600  # imports and Numba's compilation are not the student's doing
LIMITS_PER_NOTEBOOK = 10
MAX_OUTPUTS, MAX_CHARACTERS = 40, 4000
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "PIP_NO_INDEX": "1",  # a leftover "%pip install" must not change the grader's packages
}
PRECAUTIONS = """
import sys
exit = quit = sys.exit  # IPython's own would stop the kernel during the next cell
if sys.platform == "linux":
    import resource
    _, most = resource.getrlimit(resource.RLIMIT_DATA)
    if not 0 <= most <= 4 * 2**30:
        resource.setrlimit(resource.RLIMIT_DATA, (4 * 2**30, most))
"""
QUIET = logging.Logger("kernel", logging.CRITICAL)


class _Client(NotebookClient):
    """Keeps only the start of a flood of output."""

    def output(self, outs: list[NotebookNode], msg: dict[str, Any], *args: Any) -> Any:
        if len(outs) >= MAX_OUTPUTS and msg["msg_type"] != "execute_result":
            return None
        if msg["msg_type"] == "stream":
            msg["content"]["text"] = msg["content"]["text"][:MAX_CHARACTERS]
        return super().output(outs, msg, *args)


def run(steps: list[Step], limit_s: int) -> None:
    """Fill in each step's outputs and error, allowing `limit_s` seconds for a cell.

    After a cell that hangs or kills the kernel, a new kernel repeats the work without that cell.

    Raises:
        RuntimeError: The kernel does not start, or cannot import what the assignment needs.
    """
    left_s: float = LIMITS_PER_NOTEBOOK * limit_s
    pending = [step for step in steps if step.code.strip()]
    while pending and left_s > 0:
        client = _new_client()
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
            client.setup_kernel(
                cwd=folder,
                env=os.environ | ENVIRONMENT | {"IPYTHONDIR": folder},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            ),
        ):
            _warm_up(client, steps)
            for step in pending:
                started_s = time.monotonic()
                _run_step(client, step, limit_s)
                left_s -= limit_s if step.stopped else time.monotonic() - started_s
                if step.stopped or left_s <= 0:
                    break
            else:
                return
        done = next(number for number, other in enumerate(pending, 1) if other is step)
        replay = [other for other in pending[:done] if not (other.stopped or other.is_test)]
        pending = replay + pending[done:] if pending[done:] else []


def _new_client() -> _Client:
    client = _Client(
        new_notebook(cells=[new_code_cell()]),
        kernel_name="python3",
        startup_timeout=SETUP_LIMIT_S,
        shutdown_kernel="immediate",
        record_timing=False,
        store_widget_state=False,
        log=QUIET,
    )
    # This Python, even if the user has installed another kernel under the same name.
    client.create_kernel_manager().kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
    return client


def _warm_up(client: _Client, steps: list[Step]) -> None:
    """Run the first definitions before any of the student's code: a failure there is ours."""
    first = next((step.code for step in steps if step.is_setup), "")
    trial = Step(None, code=f"{PRECAUTIONS}\n{first}")
    _run_step(client, trial, SETUP_LIMIT_S)
    if trial.error:
        raise RuntimeError(f"the assignment's own setup fails. {trial.error}")


def _run_step(client: _Client, step: Step, limit_s: int) -> None:
    cell = new_code_cell(step.code)
    client.timeout = limit_s
    try:
        client.execute_cell(cell, 0, store_history=False)
        step.error = ""
    except CellExecutionError as error:
        step.error = _explained(error.ename, error.evalue[:MAX_CHARACTERS])
    except CellTimeoutError:
        step.stopped = "timed out"
        step.error = f"It was stopped after {limit_s} s. Does a loop never end?"
    except DeadKernelError:
        step.stopped, step.error = "crashed", "It crashed Python."
    step.outputs = cell.outputs


def _explained(name: str, message: str) -> str:
    if name == "NotImplementedError":
        return "Not answered."
    return message if name == "AssertionError" and message else f"{name}: {message}"
