"""How the library's objects are pickled: as the name of a class, a format number, and plain data.

So a class may move to another module and no pickle notices. Pickles do name this module and its two functions `new` and
`new_tuple`, which must stay where they are. If a stored class or field is renamed or removed, or a fitted object comes
to need a new attribute, raise `FORMAT` and add the upgrade to ``compatibility/pickles.py``.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

# The three releases before this format had no number. Their states are given the number 0.
FORMAT = 4

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, type] = {}
_UPGRADES: list[Callable[[Any, int], None]] = []


def register_upgrade(upgrade: Callable[[Any, int], None]) -> None:
    """It is called with each object that was stored in an earlier format, and that format's number."""
    _UPGRADES.append(upgrade)


def _register(cls: type) -> None:
    if cls.__module__.startswith("sksurvtest."):
        known = _CLASSES.get(cls.__name__, cls)
        assert known.__module__ == cls.__module__, f"Two stored classes are named {cls.__name__}."
        _CLASSES[cls.__name__] = cls


def _class_named(name: str) -> Any:
    if name not in _CLASSES:
        raise ValueError(f"This pickle holds a {name}, which only a later version of sksurvtest has. Upgrade it.")
    return _CLASSES[name]


def new(cls: str | type) -> Any:
    """An empty object, for its state to be set. A user's own class is pickled in the usual way."""
    return object.__new__(_class_named(cls) if isinstance(cls, str) else cls)


def new_tuple(name: str, fields: dict[str, Any]) -> Any:
    return _class_named(name)(**fields)


class Stored:
    """A class whose objects may be pickled by users. What it has cached is left out."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _register(cls)

    def __reduce__(self) -> tuple[Any, ...]:
        cls = type(self)
        return new, (cls.__name__ if _CLASSES.get(cls.__name__) is cls else cls,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        cls = type(self)
        names = [name for name in vars(self) if not isinstance(getattr(cls, name, None), cached_property)]
        return {name: vars(self)[name] for name in names} | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (number := state.get("_format", 0)) > FORMAT:
            raise ValueError("This object was pickled by a later version of sksurvtest. Upgrade it to open the file.")
        vars(self).update(state)
        vars(self).pop("_format", None)
        for upgrade in _UPGRADES if number < FORMAT else ():
            upgrade(self, number)


def stored_tuple(cls: Class) -> Class:
    """The same for a named tuple, which can have no other base. It takes its format from the object that holds it."""
    _register(cls)
    cls.__reduce__ = lambda self: (new_tuple, (cls.__name__, self._asdict()))  # type: ignore[method-assign, assignment, misc]
    return cls
