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

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, table: Any, owner: Any = None) -> Value:
        if table is None:
            return self  # type: ignore[return-value]
        value = read_only(self._value(table))
        table.__dict__[self.name] = value
        return value

    def _value(self, table: Any) -> Value:
        return self.compute(table) if table.data is table else getattr(table.data, self.name)


class stated(derived[Value]):
    """A quantity that has its usual value, unless a part of the design states another."""

    def __init__(self, usual: Value) -> None:
        super().__init__(lambda _: usual)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name


class signal(derived[Value]):
    """A quantity that multipliers replace by noise, computed once for each table."""

    def _value(self, table: Any) -> Value:
        return self.compute(table)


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
