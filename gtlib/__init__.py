"""Estimate a prevalence from pooled tests, and compare ways of pooling."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gtlib.comparison import difference as difference
    from gtlib.designs.adaptive import AdaptiveDesign as AdaptiveDesign
    from gtlib.designs.adaptive import next_size as next_size
    from gtlib.designs.choose import choose_design as choose_design
    from gtlib.designs.fixed import FixedDesign as FixedDesign
    from gtlib.designs.fixed import best_size as best_size
    from gtlib.designs.inverse import InverseDesign as InverseDesign
    from gtlib.designs.planning import pools_for_power as pools_for_power
    from gtlib.designs.planning import pools_for_width as pools_for_width
    from gtlib.designs.retest import RetestDesign as RetestDesign
    from gtlib.designs.retest import best_retest_size as best_retest_size
    from gtlib.inference import estimate as estimate
    from gtlib.model import Assay as Assay
    from gtlib.model import Pools as Pools
    from gtlib.positives import positive_pools as positive_pools
    from gtlib.significance import ExactTest as ExactTest
    from gtlib.significance import likelihood_test as likelihood_test

# Names load on first use, so that `gtlib --help` does not wait for SciPy.
_HOMES = {
    "AdaptiveDesign": "designs.adaptive",
    "Assay": "model",
    "ExactTest": "significance",
    "FixedDesign": "designs.fixed",
    "InverseDesign": "designs.inverse",
    "Pools": "model",
    "RetestDesign": "designs.retest",
    "best_retest_size": "designs.retest",
    "best_size": "designs.fixed",
    "choose_design": "designs.choose",
    "difference": "comparison",
    "estimate": "inference",
    "likelihood_test": "significance",
    "next_size": "designs.adaptive",
    "pools_for_power": "designs.planning",
    "pools_for_width": "designs.planning",
    "positive_pools": "positives",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gtlib' has no attribute {name!r}")
    return getattr(import_module(f"gtlib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
