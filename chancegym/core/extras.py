"""Optional dependencies, loaded when first needed."""

import importlib
import importlib.util
from types import ModuleType

from chancegym.core.errors import MissingExtraError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise a `MissingExtraError` that says how to install `extra`."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name or module} is not installed; in a clone of chancegym, "
            f'run: pip install ".[{extra}]"'
        ) from error


def installed(package: str) -> bool:
    """Return whether a top-level package could be imported, without importing it."""
    return importlib.util.find_spec(package) is not None
