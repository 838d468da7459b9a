"""Estimate a prevalence from pooled tests, and compare ways of pooling."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gtlib.designs.adaptive import AdaptiveDesign as AdaptiveDesign
    from gtlib.designs.adaptive import next_size as next_size
    from gtlib.designs.fixed import FixedDesign as FixedDesign
    from gtlib.designs.fixed import best_size as best_size
    from gtlib.inference import estimate as estimate
    from gtlib.model import Assay as Assay
    from gtlib.model import Pools as Pools

# Names load on first use, so that `gtlib --help` does not wait for SciPy.
_HOMES = {
    "AdaptiveDesign": "designs.adaptive",
    "Assay": "model",
    "FixedDesign": "designs.fixed",
    "Pools": "model",
    "best_size": "designs.fixed",
    "estimate": "inference",
    "next_size": "designs.adaptive",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gtlib' has no attribute {name!r}")
    return getattr(import_module(f"gtlib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
