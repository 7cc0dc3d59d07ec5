"""The catalogue is complete, and its functions share their conventions."""

import inspect

import pytest
from catalogue import ENTRIES, FILTERS, OTHERS, TENSOR_READERS, for_each, noisy, rms, scene

import skbitonic

PUBLIC = [
    value
    for module in (skbitonic, skbitonic.morphology, skbitonic.orientation)
    for value in (getattr(module, name) for name in module.__all__)
    if inspect.isfunction(value)
]


def test_every_public_function_is_listed():
    listed = {entry.function for entry in ENTRIES} | {*TENSOR_READERS, *OTHERS}
    assert {function.__name__ for function in set(PUBLIC) - listed} == set()


@for_each(FILTERS)
def test_the_settings_do_real_work(entry):
    image = noisy(entry.shape)
    result = entry(image)
    assert rms(result - image) > 1
    if entry.denoises:
        assert rms(result - scene(entry.shape)) < 0.9 * rms(image - scene(entry.shape))


@for_each(FILTERS)
def test_shared_arguments_are_keywords_with_one_default(entry):
    shared = {"channel_axis": None, "workers": None}
    shared |= {"preserve_range": False} if entry.denoises else {}
    shared |= {"mask": None} if entry.missing else {}
    parameters = inspect.signature(entry.function).parameters
    for name, default in shared.items():
        assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert parameters[name].default is default


@pytest.mark.parametrize("function", PUBLIC)
def test_every_argument_is_documented(function):
    section = inspect.getdoc(function).partition("Parameters\n")[2].partition("Returns\n")[0]
    headings = [line.partition(" :")[0] for line in section.splitlines() if line[:1].isalpha()]
    assert set(", ".join(headings).replace(",", " ").split()) == set(
        inspect.signature(function).parameters
    )
