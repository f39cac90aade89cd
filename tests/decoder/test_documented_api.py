import re
from pathlib import Path

import decoder

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_examples_run_and_their_assertions_hold():
    examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})


def test_every_public_name_and_method_is_documented():
    assert [name for name in (*decoder.__all__, *decoder.METHODS) if name not in PAGE] == []
