"""Safe writing, and the files that ship with the package."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hsc_xl.errors import InputError


def shipped(folder: str) -> Path:
    """`models` or `workbooks`: inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "shipped" / folder
    return installed if installed.is_dir() else package.parent / folder


def check_output(output: Path, *inputs: Path) -> None:
    """Refuse, before the work starts, an output that is one of the inputs or cannot be a file."""
    if output.is_dir():
        raise InputError(f"the output {output} is a folder; give a file name")
    if not output.parent.is_dir():
        raise InputError(f"the folder {output.parent} does not exist")
    if output.exists() and any(source.exists() and output.samefile(source) for source in inputs):
        raise InputError(f"the output {output} is also an input; choose another name")


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block finishes."""
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        try:
            scratch.replace(target)
        except PermissionError as error:
            raise InputError(f"cannot write {target}: close it in Excel, or choose another name") from error
    finally:
        scratch.unlink(missing_ok=True)
