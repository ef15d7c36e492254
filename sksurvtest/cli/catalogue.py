"""The tests that --tests can name."""

import ast
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import sksurvtest
from sksurvtest.base import BaseSurvivalTest
from sksurvtest.compose.multi_test import short_name
from sksurvtest.core.parameters import listing

CATALOGUE: dict[str, Callable[..., BaseSurvivalTest]] = {
    short_name(exported): exported
    for exported in map(vars(sksurvtest).get, sksurvtest.__all__)
    if inspect.isclass(exported) and issubclass(exported, BaseSurvivalTest) and not inspect.isabstract(exported)
}
CATALOGUE |= {name: partial(sksurvtest.LogRankTest, weight=name) for name in ("gehan", "tarone-ware", "peto-peto")}
CATALOGUE["neyman"] = sksurvtest.NeymanSmoothTest
CATALOGUE["multidirection"] = sksurvtest.MultiDirectionLogRankTest
CATALOGUE["partitioned"] = sksurvtest.PartitionedLogRankTest


def _key(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "").removesuffix("test")


def parse_test(text: str) -> BaseSurvivalTest:
    """Build a test from ``name`` or ``name:parameter=value:parameter=value``."""
    name, *settings = text.split(":")
    make = next((make for known, make in CATALOGUE.items() if _key(known) == _key(name)), None)
    if make is None:
        raise ValueError(f"--tests has no test {name!r}. Choose from {', '.join(sorted(CATALOGUE))}.")
    accepted = {key: spec for key, spec in inspect.signature(make).parameters.items() if key != "group_order"}
    parameters: dict[str, Any] = {}
    for setting in settings:
        key, equals, parameters[key] = setting.partition("=")
        if key not in accepted or not equals:
            raise ValueError(f"In --tests {text}, write parameter=value with one of {listing(accepted)}.")
        with suppress(ValueError, SyntaxError):
            parameters[key] = ast.literal_eval(parameters[key])
    for key, spec in accepted.items():
        if spec.default is spec.empty and key not in parameters:
            raise ValueError(f"The test {name} needs {key}, as in --tests {name}:{key}=12.")
    return make(**parameters)
