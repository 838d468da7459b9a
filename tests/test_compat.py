from importlib import import_module

import pytest


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("candidates", "Brief"),
        ("choose", "choose_design"),
        ("classification", "dorfman_tests"),
        ("multistage", "simulate_stages"),
        ("planning", "pools_for_power"),
        ("regrouping", "Regrouping"),
        ("retest", "RetestDesign"),
        ("retest_likelihood", "RetestEstimate"),
        ("shuffle", "simulate_retests"),
    ],
)
def test_a_released_path_gives_the_same_object(module, name):
    found = getattr(import_module(f"gtlib.designs.{module}"), name)
    assert found is getattr(import_module(found.__module__), name)
