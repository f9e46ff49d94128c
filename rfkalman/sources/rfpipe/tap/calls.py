"""One call of a host's function, as the follower is told of it, and where failures are logged."""

import inspect
import logging
from typing import Any, Callable, Dict, Tuple

logger = logging.getLogger(__name__)  # in the tap's one file, that is rfkalman_tap


class Call:
    """The host's own `function` and its arguments, however those were spelt.

    Attributes
    ----------
    args
        All that can be given by position, with their defaults.
    named, kwargs
        The same by name, and those that can be given only by name.
    """

    def __init__(
        self, function: Callable[..., Any], args: Tuple[Any, ...], kwargs: Dict[str, Any]
    ) -> None:
        bound = inspect.signature(function).bind(*args, **kwargs)
        bound.apply_defaults()
        self.function = function
        self.args = bound.args
        self.named = bound.arguments
        self.kwargs = bound.kwargs

    def with_first(self, first: Any) -> Any:
        """The function's result with another first argument. The follower is not told of that."""
        return self.function(first, *self.args[1:], **self.kwargs)
