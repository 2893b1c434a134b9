"""The user's strategy as a study holds it: frozen, so that every search starts from it afresh."""

import hashlib
import inspect
import pickle
from dataclasses import dataclass
from typing import Self

import cloudpickle

from circuits.common.errors import InputError
from emulator.search.rounds import Strategy

# What pickling raises for a lock, an open file, a local function and the like.
_NOT_PICKLABLE = (pickle.PicklingError, TypeError, AttributeError)


@dataclass(frozen=True)
class FrozenStrategy:
    """It reaches a worker even if its class was defined in a script or a notebook."""

    description: str
    """Its class, and a digest of its attributes, by which a journal knows it."""
    pickled: bytes
    pickled_with_code: bytes
    """For a worker that cannot import the strategy's module."""

    @classmethod
    def of(cls, strategy: Strategy) -> Self:
        name = type(strategy).__name__
        try:
            pickled = cloudpickle.dumps(strategy)
        except _NOT_PICKLABLE as error:
            raise InputError(
                f"A study gives each search its own copy of the strategy, and this {name} cannot "
                f"be copied: {error}. Make that part inside `propose`."
            ) from None
        description = f"{name} {_digest(strategy)}".strip()
        return cls(description, pickled, _with_code(strategy) or pickled)

    def fresh(self) -> Strategy:
        """A copy of the strategy as the study was given it."""
        try:
            return pickle.loads(self.pickled)
        except ImportError:
            return pickle.loads(self.pickled_with_code)

    def brief(self) -> str:
        return self.description


def _with_code(strategy: Strategy) -> bytes | None:
    """A pickle that holds the class itself, and not only its name. None if it cannot be made."""
    module = inspect.getmodule(type(strategy))
    if module is None or module.__name__ in cloudpickle.cloudpickle.list_registry_pickle_by_value():
        return None
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(strategy)
    except _NOT_PICKLABLE:
        return None
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _digest(strategy: Strategy) -> str:
    """It is empty if the attributes hold code, whose pickle differs from one run to the next."""
    try:
        attributes = pickle.dumps(strategy.__getstate__(), protocol=5)
    except _NOT_PICKLABLE:
        return ""
    return hashlib.sha256(attributes).hexdigest()[:12]
