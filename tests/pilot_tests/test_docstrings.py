"""What Sphinx cannot check: the attributes that a fit sets, and the defaults."""

import ast
import inspect
import re

import pytest

import pilot

PUBLIC = [getattr(pilot, name) for name in pilot.__all__]
CLASSES = [thing for thing in PUBLIC if isinstance(thing, type)]
METHODS = {
    method: None
    for kind in CLASSES
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if method.__module__.startswith("pilot") and not name.startswith("_")
}


def entries(thing):
    """The type of each documented name. If it is both, the parameter counts, not the attribute."""
    return dict(reversed(re.findall(r"(?m)^(\w+) : (.*)\n    \S", inspect.getdoc(thing))))


@pytest.mark.parametrize("thing", [*PUBLIC, *METHODS], ids=lambda thing: thing.__qualname__)
def test_each_default_is_that_of_the_signature(thing):
    for name, parameter in inspect.signature(thing).parameters.items():
        if parameter.default is not parameter.empty and thing is not pilot.Assessment:
            stated = entries(thing)[name].partition(", default=")[2]
            assert ast.literal_eval(stated) == parameter.default, name


@pytest.mark.parametrize(
    "model",
    [
        pilot.PilotRegressor(),
        pilot.PilotCompactRegressor(2, 2),
        pilot.PilotBoostingRegressor(3),
        pilot.PilotForestRegressor(30, max_depth=2, oob_score=True),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_attributes_are_those_of_a_fitted_model(model, houses):
    report = model.fit(*houses).assess(*houses, folds=1)
    pilot.save(model, "model.json")
    found = {name for name in dir(pilot.load("model.json")) if re.fullmatch(r"[a-z]\w*_", name)}
    assert found == {name for name in entries(type(model)) if name.endswith("_")}
    assert {name for name in dir(report) if name[0] != "_"} == set(entries(pilot.Assessment))
    found = {name for name in dir(model.evaluate(*houses)) if not name.startswith(("_", "to_"))}
    assert found == set(entries(pilot.Evaluation))


@pytest.mark.parametrize("kind", [k for k in CLASSES if issubclass(k, Warning)], ids=str)
def test_a_warnings_attributes(kind):
    assert set(inspect.get_annotations(kind)) <= set(entries(kind))
