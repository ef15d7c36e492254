"""Computing each quantity of a table once, and sharing it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")


def read_only(value: Value) -> Value:
    """Every member of a battery reads the same arrays, so one that wrote into them would change the others' results."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    return value


class derived(Generic[Value]):
    """A quantity of the counts, computed once. Tables that only add noise to the data share it."""

    is_signal = False

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, table: Any, owner: Any = None) -> Value:
        if table is None:
            return self  # type: ignore[return-value]
        is_own = table.data is table or self.is_signal
        value = table.__dict__[self.name] = read_only(self.compute(table)) if is_own else getattr(table.data, self.name)
        return value


class signal(derived[Value]):
    """A quantity that multipliers replace by noise, computed once for each table."""

    is_signal = True


def once_per_table(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Remember a function's result on the table that is its last positional argument."""

    @wraps(function)
    def remembered(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        table: Any = args[-1]
        key = (function.__module__, function.__qualname__, *args[:-1])
        if key not in table.memory:
            table.memory[key] = function(*args, **kwargs)
        return table.memory[key]

    return remembered
