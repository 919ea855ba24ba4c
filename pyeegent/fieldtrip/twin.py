"""What every ``ft_*`` function does around its own work."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def twin(*leftovers: str) -> Callable[[Function], Function]:
    """Declare a twin, with the fields of a cfg that FieldTrip's function ignores."""
    return lambda function: function
