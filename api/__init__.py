"""lighttime in a program or a notebook. These names are the public interface; all other modules may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lighttime.api.campaigns import Result, plan, replay, simulate
    from lighttime.api.pairs import Pairs, pair, read_tags
    from lighttime.api.points import normal_points
    from lighttime.api.times import convert_time
    from lighttime.core.errors import DataWarning, InputError, LighttimeError, NoSignalError
    from lighttime.stream.publisher import Publisher

__all__ = [
    "DataWarning",
    "InputError",
    "LighttimeError",
    "NoSignalError",
    "Pairs",
    "Publisher",
    "Result",
    "convert_time",
    "normal_points",
    "pair",
    "plan",
    "read_tags",
    "replay",
    "simulate",
]

# Each module is imported when first asked for, so that no caller waits for the parts that it does not use.
_HOMES = {
    "api.campaigns": ("Result", "plan", "replay", "simulate"),
    "api.pairs": ("Pairs", "pair", "read_tags"),
    "api.points": ("normal_points",),
    "api.times": ("convert_time",),
    "core.errors": ("DataWarning", "InputError", "LighttimeError", "NoSignalError"),
    "stream.publisher": ("Publisher",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"lighttime.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
