"""`help()` on a public name must be enough to work from."""

import inspect
import pydoc
import re

import pytest
from numpydoc.docscrape import NumpyDocString

import gtlib
import gtlib.field
from gtlib.comparison import Difference
from gtlib.designs.expectation import Performance
from gtlib.designs.retest import RetestEstimate
from gtlib.inference import Estimate

PUBLIC = {
    name: getattr(package, name) for package in (gtlib, gtlib.field) for name in package.__all__
}
RESULTS = [Estimate, Difference, Performance, RetestEstimate]
METHODS = {
    f"{owner.__name__}.{name}": method
    for owner in [*filter(inspect.isclass, PUBLIC.values()), *RESULTS]
    for name, method in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
}
CALLABLES = PUBLIC | METHODS
SOURCES = {
    "estimate": ["Firth", "Gart", "Burrows"],
    "Estimate.interval": ["Gart", "Clopper", "Jeffreys"],
    "difference": ["Biggerstaff"],
    "AdaptiveDesign": ["Hughes-Oliver"],
    "ExactTest": ["Gao"],
    "InverseDesign": ["inverse binomial"],
    "RetestDesign": ["Hu"],
    "Assay": ["Wanyonyi"],
}


def sections(name):
    return NumpyDocString(inspect.getdoc(CALLABLES[name]) or "")


@pytest.mark.parametrize("name", CALLABLES)
def test_each_argument_and_the_result_are_described(name):
    described = [
        argument.lstrip("*")
        for entry in sections(name)["Parameters"]
        if entry.desc
        for argument in entry.name.split(", ")
    ]
    arguments = set(inspect.signature(CALLABLES[name]).parameters) - {"self"}
    assert sorted(described) == sorted(arguments)
    assert inspect.isclass(CALLABLES[name]) or sections(name)["Returns"]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_with_words_beside_it(name):
    lines = sections(name)["Examples"]
    assert any(line.startswith(">>> ") for line in lines)
    assert not lines[0].startswith(">>> ")


@pytest.mark.parametrize("name", SOURCES)
def test_a_method_names_its_sources_with_their_years(name):
    references = " ".join(sections(name)["References"]).split(".. [")
    dated = [reference for reference in references if re.search(r"\(\d{4}\)", reference)]
    for source in SOURCES[name]:
        assert any(source in reference for reference in dated), source


@pytest.mark.parametrize("name", PUBLIC)
def test_a_signature_is_real_and_its_types_stay_short(name):
    kinds = {parameter.kind for parameter in inspect.signature(PUBLIC[name]).parameters.values()}
    assert not kinds & {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD}
    assert "numpy._typing" not in pydoc.render_doc(PUBLIC[name])
