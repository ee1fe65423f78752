"""The Python environment that an add-in is tied to."""

import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from hsc_xl.version import __version__

# -P keeps the working folder, which may be a workbook's, off the path; -E does the same for PYTHONPATH.
INTERPRETER_FLAGS = ("-E", "-P")
SERVER_MODULE = "hsc_xl.excel.addin.server"


@dataclass(frozen=True)
class Environment:
    interpreter: str
    dll_folder: str
    hsc_xl: str
    xlwings: str

    @property
    def dll_names(self) -> tuple[str, str]:
        return f"xlwings32-{self.xlwings}.dll", f"xlwings64-{self.xlwings}.dll"

    @property
    def server_command(self) -> str:
        """xlwings' DLL fills in $(CLSID) and starts this without a shell."""
        return f'"{self.interpreter}" {" ".join(INTERPRETER_FLAGS)} -m {SERVER_MODULE} $(CLSID)'


def this_environment() -> Environment:
    xlwings = metadata.distribution("xlwings")
    dlls = [file for file in xlwings.files or () if file.match("xlwings64-*.dll")]
    folder = Path(dlls[0].locate()).resolve().parent if dlls else Path(sys.prefix)
    # The interpreter is not resolved: a virtual environment's is a link that leads out of it.
    return Environment(sys.executable, str(folder), __version__, xlwings.version)
