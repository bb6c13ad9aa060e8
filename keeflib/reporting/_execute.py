"""Execute one notebook through papermill, so that the result depends on nothing but the job."""

import base64
import io
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numpy as np
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines
from PIL import Image

from keeflib import datasets
from keeflib.errors import InputError
from keeflib.reporting._catalogue import Run, tagged

_kernels: set[AsyncKernelManager] = set()
_interrupted = threading.Event()


class NotebookError(InputError):
    """A cell failed."""


@dataclass(frozen=True)
class Job:
    """A prepared notebook. For a worker with no sight of our disk, `files` holds the inputs."""

    notebook: NotebookNode
    files: Mapping[str, bytes] | None = None
    on_cell: Callable[[int], None] | None = field(default=None, compare=False)


class _Engine(Engine):
    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> NotebookNode:
        ours = {name: options[name] for name in ("kernel_manager_class", "resources", "on_cell_start")}
        client = PapermillNotebookClient(
            nb_man, timeout=None, startup_timeout=300, iopub_timeout=60, store_widget_state=False, **ours
        )
        # The client would play the browser's part for an Output widget, which can deadlock the kernel.
        client.comm_open_handlers.clear()
        return client.execute()


papermill_engines.register("keeflib", _Engine)


def inputs(run: Run) -> tuple[dict[str, Any], dict[str, Path]]:
    """The run's values with paths made relative, and every input file by its place."""
    files: dict[str, Path] = {}

    def add(given: str, slot: str) -> str:
        path = datasets.data_folder() / given
        place = Path(given)
        if place.is_absolute() or ".." in place.parts:
            place = Path("inputs", slot, Path(os.path.normpath(path)).name)
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                files[(place / file.relative_to(path)).as_posix()] = file
        return place.as_posix()

    values = dict(run.values)
    for name, value in run.values.items():
        items = [
            add(item, f"{name}-{number}") if run.parameters[name].names_file(item) else item
            for number, item in enumerate(value if isinstance(value, list) else [value])
        ]
        values[name] = items if isinstance(value, list) else items[0]
    for needed in run.needs:
        add(needed, "needs")
    return values, files


def travelling_job(run: Run, contents: Callable[[Path], bytes]) -> Job:
    """A job that carries its input files."""
    values, files = inputs(run)
    carried = {place: contents(path) for place, path in files.items()}
    return Job(replace(run, values=values).prepared(), carried)


def execute(job: Job) -> list[NotebookNode]:
    """Run a notebook in an empty folder under this interpreter, and return its cells with clean outputs."""
    reached = [0]

    def start_cell(cell: NotebookNode, cell_index: int) -> None:
        if _interrupted.is_set():
            raise NotebookError("interrupted")
        reached[0] = cell_index
        if job.on_cell:
            job.on_cell(cell_index)

    with tempfile.TemporaryDirectory(prefix="keef-") as scratch:
        home = Path(scratch)
        work = home / "work"
        work.mkdir()
        for place, content in (job.files or {}).items():
            (work / place).parent.mkdir(parents=True, exist_ok=True)
            (work / place).write_bytes(content)
        data = datasets.data_folder() if job.files is None else work
        try:
            done = papermill.execute_notebook(
                job.notebook,
                None,
                progress_bar=False,
                request_save_on_cell_execute=False,
                engine_name="keeflib",
                kernel_manager_class=_kernel_manager(home, data),
                resources={"metadata": {"path": str(work)}},
                on_cell_start=start_cell,
            )
        except papermill.PapermillExecutionError as error:
            raise NotebookError(_failure(error)) from None
        except DeadKernelError:
            raise NotebookError(f"cell {reached[0] + 1}: the kernel died. Did memory run out?") from None
    # papermill takes `sys.exit()` for success, and skips the cells after it.
    for number, cell in enumerate(done.cells, start=1):
        if any(output.get("ename") == "SystemExit" for output in cell.get("outputs", ())):
            raise NotebookError(
                f"cell {number} (In [{cell.execution_count}]): sys.exit() ended the notebook early."
            )
        if cell.cell_type == "code":
            cell.outputs = [] if tagged(cell, "interactive") else _steady(cell.outputs)
    return done.cells


@contextmanager
def interruptible() -> Iterator[None]:
    """On leaving, end the kernels that threads of this process still wait for. They do not see Ctrl-C."""
    _interrupted.clear()
    try:
        yield
    except BaseException:
        _interrupted.set()
        for kernel in list(_kernels):
            with suppress(OSError, AttributeError, TypeError):
                os.kill(kernel.provisioner.pid, signal.SIGTERM)  # type: ignore[union-attr]
        raise


def kernel_environment(home: Path, data: Path) -> dict[str, str]:
    """Variables that keep the user's own IPython and matplotlib settings out of a report."""
    # Building the font cache prints a warning, which must not land in the first notebook to run.
    import matplotlib.font_manager  # noqa: F401

    (home / "matplotlibrc").touch()
    search = [os.path.abspath(path) for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    return {
        "IPYTHONDIR": str(home),
        "KEEF_DATA": str(data.absolute()),
        "MATPLOTLIBRC": str(home / "matplotlibrc"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYTHONPATH": os.pathsep.join(search),
        # Notebooks run side by side, and their matrices are too small to gain from threads.
        **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
    }


def _kernel_manager(home: Path, data: Path) -> type[AsyncKernelManager]:
    environment = os.environ | kernel_environment(home, data)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(argv=command, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = str(home / "kernel.json")
            # Kernels that start together can race for a TCP port. A socket's path has a short limit.
            if os.name == "posix" and len(bytes(home)) < 90:
                self.transport, self.ip = "ipc", str(home / "socket")
            _kernels.add(self)
            # What a cell prints is in the notebook. The rest is the kernel's chatter as it shuts down.
            await super().start_kernel(env=environment, stdout=DEVNULL, stderr=DEVNULL, **options)

        async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
            _kernels.discard(self)
            await super().cleanup_resources(restart)

    return Manager


def _failure(error: papermill.PapermillExecutionError) -> str:
    where = f"cell {error.cell_index + 1} (In [{error.exec_count}])"
    if error.ename == "InputError":
        return f"{where}: {error.evalue}"
    frames = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    # An arrow marks the line that raised; a syntax error has none, and quotes its line below the number.
    line = re.search(r"^(?:-+> +\d+ | +Cell In\[\d+\], line \d+\n)(.*)", frames, re.MULTILINE)
    source = line[1].strip() if line else error.source.strip().splitlines()[0]
    cause = re.sub(r"\(\d+\.py, (line \d+)\)$", r"(\1)", error.evalue)
    return f"{where}: {error.ename}: {cause}\n    at: {source}"


def _steady(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join printed text that the kernel happened to send in pieces, and shrink figures."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
            continue
        if "image/png" in output.get("data", {}):
            image = Image.open(io.BytesIO(base64.b64decode(output.data["image/png"])))
            output.data["image/png"] = base64.b64encode(small_png(image)).decode()
        joined.append(output)
    return joined


def small_png(image: Image.Image) -> bytes:
    """A PNG without metadata. A line drawing gets 256 colours, and looks the same in a third of the bytes."""
    flat = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA")).convert("RGB")
    small = flat.quantize(256, Image.Quantize.MAXCOVERAGE)
    # Each entry takes the commonest colour that it stands for, so that the ground and the fills stay exact.
    pixels = np.asarray(flat).reshape(-1, 3)
    _, first, counts = np.unique(pixels @ [65536, 256, 1], return_index=True, return_counts=True)
    rarest_first = first[np.argsort(counts, kind="stable")]
    palette = np.zeros((256, 3), np.uint8)
    palette[np.asarray(small).ravel()[rarest_first]] = pixels[rarest_first]
    small.putpalette(palette.tobytes())
    shifted = np.abs(np.asarray(small.convert("RGB"), int) - np.asarray(flat)).max(axis=2) > 4
    if shifted.mean() > 0.1:
        small = flat  # A colour map would show bands.
    out = io.BytesIO()
    small.save(out, "PNG", optimize=True)
    return out.getvalue()
