import inspect
import re
from pathlib import Path

import flickerlab

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_examples_run_and_their_assertions_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})


def test_every_public_name_and_method_is_documented():
    assert [name for name in (*flickerlab.__all__, *flickerlab.METHODS) if name not in PAGE] == []


def test_every_public_function_and_method_explains_each_of_its_parameters():
    public = [getattr(flickerlab, name) for name in flickerlab.__all__]
    methods = [
        getattr(kind, name)
        for kind in filter(inspect.isclass, public)
        for name in vars(kind)
        if not name.startswith("_")
    ]
    functions = [each for each in public + methods if inspect.isroutine(each)]
    unexplained = [
        (function.__qualname__, name)
        for function in functions
        for name in inspect.signature(function).parameters.keys() - {"self"}
        if not re.search(rf"\b{name}\b", inspect.getdoc(function) or "")
    ]
    assert flickerlab.Model.fit in functions and unexplained == []
