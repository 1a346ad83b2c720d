"""Libraries that only some features need."""

from importlib import import_module
from types import ModuleType

from mateq._errors import MissingExtraError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """The module; or an error that gives the command to install it."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {package}, of mateq's extra [{extra}]: pip install {package}"
        ) from error
