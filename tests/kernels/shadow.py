"""Runs every kernel beside its Python function, on the same arguments, and notes where they differ."""

import copy
import dataclasses
import inspect
from collections import Counter
from importlib import import_module

import msgspec
import numpy as np
import pytest

from drivers import compiled
from monitor.ranging.arcs import Arcs
from monitor.results import Risk
from tests.support import NO_KERNELS, ROOT

_STATE = (np.ndarray, Arcs, int, float)  # what a method may change in its object


def pairs():
    for package in compiled.PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            if "@kernel(" in path.read_text():
                import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    return compiled.PAIRS


def _numbers_differ(ours, theirs, name):
    """By more than a micrometre, or for smaller things by a millionth of the largest of them."""
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    if ours.shape != theirs.shape or ours.dtype != theirs.dtype:
        return True
    if ours.tobytes() == theirs.tobytes() or ours.dtype != np.float64:
        return ours.tobytes() != theirs.tobytes()
    largest = np.abs(theirs[np.isfinite(theirs)]).max(initial=0.0)
    relative = 1e-8 if name.endswith("_m2") or ".bound" in name else 1e-13
    # A range's last bit is 4 nm, and a rate is the difference of two over 10 ms.
    absolute = 5e-6 if name.endswith("rate_m_s") else 1e-6 * min(largest, 1.0)
    return not np.allclose(ours, theirs, rtol=relative, atol=absolute, equal_nan=True)


def differences(ours, theirs, name, rounded=False):
    """The names of the parts that differ. Results are rounded, and may differ in their last digit."""
    if ours is theirs:
        return []
    if isinstance(theirs, np.ndarray | np.number | float) and isinstance(
        ours, np.ndarray | np.number | float
    ):
        wrong = abs(ours - theirs) > 0.00101 if rounded else _numbers_differ(ours, theirs, name)
        return [f"{name}: {ours} is not {theirs}"] if wrong else []
    if type(ours) is not type(theirs):
        return [f"{name}: {ours!r} is not {theirs!r}"]
    if dataclasses.is_dataclass(theirs):
        fields = [field.name for field in dataclasses.fields(theirs)]
    else:
        fields = getattr(theirs, "_fields", getattr(theirs, "__struct_fields__", None))
    if fields:
        parts = [(getattr(ours, field), getattr(theirs, field), f"{name}.{field}") for field in fields]
    elif isinstance(theirs, dict) and ours.keys() == theirs.keys():
        parts = [(ours[key], theirs[key], f"{name}.{key}") for key in theirs]
    elif isinstance(theirs, tuple | list) and len(ours) == len(theirs):
        parts = [(a, b, f"{name}[{i}]") for i, (a, b) in enumerate(zip(ours, theirs, strict=True))]
    else:
        return [f"{name}: {ours!r} is not {theirs!r}"] if ours != theirs else []
    rounded = (rounded or isinstance(theirs, msgspec.Struct)) and not isinstance(theirs, Risk)
    return [found for part in parts for found in differences(*part, rounded)]


class Shadow:
    """The Python function's answer is the one that goes on, so that differences cannot pile up."""

    def __init__(self, patch):
        if not compiled.in_use():
            pytest.skip(NO_KERNELS)
        self.answered, self.declined, self.wrong = Counter(), Counter(), []
        for pair in pairs():
            patch.setattr(pair, "kernel", self._beside(pair, pair.load()))

    def _beside(self, pair, kernel):
        is_method = "self" in inspect.signature(pair.function).parameters

        def both(*arguments, **named):
            if not is_method:
                ours, theirs = kernel(*arguments, **named), pair.function(*arguments, **named)
            else:
                own, twin = arguments[0], copy.copy(arguments[0])
                state = [name for name, value in vars(own).items() if isinstance(value, _STATE)]
                vars(twin).update({name: copy.deepcopy(getattr(own, name)) for name in state})
                ours = kernel(twin, *arguments[1:], **named)
                if ours is NotImplemented:  # then it must have changed nothing
                    self._compare_state(pair, twin, own, state)
                theirs = pair.function(*arguments, **named)
                if ours is not NotImplemented:
                    self._compare_state(pair, twin, own, state)
            (self.declined if ours is NotImplemented else self.answered)[pair.name] += 1
            if ours is not NotImplemented:
                self.wrong += differences(ours, theirs, pair.name)
            return theirs

        def guarded(*arguments, **named):
            try:
                return both(*arguments, **named)
            except Exception as error:  # which the pipeline would only log
                self.wrong.append(f"{pair.name}: {error!r}")
                raise

        return guarded

    def _compare_state(self, pair, twin, own, state):
        for name in state:
            self.wrong += differences(getattr(twin, name), getattr(own, name), f"{pair.name}: self.{name}")
