"""An IPython shell that runs a notebook's cells in this process, and keeps their outputs."""

import _thread
import base64
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib.util import find_spec
from typing import Any
from unittest.mock import MagicMock

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from coursetools.scoring import INSTALL_COMMAND, run_test, without_installs

_MAX_TEXT, _MAX_OUTPUTS = 20_000, 50  # kept from one cell
_SHOWN = ("text/plain", "text/latex", "text/markdown", "image/png", "image/jpeg", "image/svg+xml")
_outputs: list[dict[str, Any]] = []


def _show(data: dict[str, Any]) -> None:
    kept = {
        kind: base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)
        for kind, value in data.items()
        if kind in _SHOWN
    }
    if len(_outputs) < _MAX_OUTPUTS:
        _outputs.append({"output_type": "display_data", "data": kept, "metadata": {}})


def _error(error: BaseException) -> dict[str, Any]:
    name, text = type(error).__name__, str(error)[:2000]
    return {"output_type": "error", "ename": name, "evalue": text, "traceback": [f"{name}: {text}"]}


class _Stream(io.StringIO):
    def write(self, text: str) -> int:
        super().write(text[: max(_MAX_TEXT - self.tell(), 0)])
        return len(text)


class _Publisher(DisplayPublisher):
    def publish(self, data: Any, *_: Any, **__: Any) -> None:
        _show(data)


class _Hook(DisplayHook):
    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        _show(format_dict)


class _Shell(InteractiveShell):
    def enable_gui(self, gui: Any = None) -> None:
        pass

    def enable_matplotlib(self, gui: Any = None) -> Any:
        return super().enable_matplotlib("inline")  # type: ignore[no-untyped-call]

    def showtraceback(self, *_: Any, **__: Any) -> None:
        pass  # errors are taken from the cell's result

    def showsyntaxerror(self, *_: Any, **__: Any) -> None:
        pass


def _refuse_installs(event: str, arguments: tuple[Any, ...]) -> None:
    starts = event in ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn")
    if (starts and INSTALL_COMMAND.search(str(arguments[:2]))) or (
        event == "import" and arguments[0] == "pip"
    ):
        raise PermissionError("grading installs nothing")


@contextmanager
def _interrupted_after(seconds: float | None) -> Iterator[None]:
    def interrupt() -> None:
        if hasattr(signal, "pthread_kill"):  # this also wakes a sleeping cell
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        else:
            _thread.interrupt_main()

    timer = threading.Timer(seconds if seconds and seconds > 0 else 1e6, interrupt)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def new_shell() -> Any:
    config = Config({"HistoryManager": {"enabled": False}})
    shell = _Shell.instance(config=config, displayhook_class=_Hook, display_pub_class=_Publisher)
    shell.enable_matplotlib()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # A cell that mounts Google Drive may go on to do something that the answers need.
    sys.modules["google.colab"] = MagicMock()
    if not find_spec("google"):
        sys.modules["google"] = MagicMock(colab=sys.modules["google.colab"])
    sys.addaudithook(_refuse_installs)
    return shell


def run_cell(shell: Any, cell: dict[str, Any], job: dict[str, Any]) -> dict[str, Any]:
    """The cell's outputs, and for a test the share of its marks."""
    _outputs.clear()
    printed, share = _Stream(), 0.0
    errors: list[Any] = []
    try:
        with redirect_stdout(printed), redirect_stderr(printed), _interrupted_after(job["timeout"]):
            if cell["test"]:
                share, errors = run_test(cell["source"], job["prelude"], shell.user_ns)
            else:
                result = shell.run_cell(without_installs(cell["source"]))
                errors = [result.error_before_exec or result.error_in_exec]
    except (KeyboardInterrupt, SystemExit) as error:
        errors = [error]
    outputs = [] if cell["test"] else list(_outputs)
    if text := printed.getvalue():
        outputs.insert(0, {"output_type": "stream", "name": "stdout", "text": text})
    return {"share": share, "outputs": outputs + [_error(x) for x in errors if x is not None]}
