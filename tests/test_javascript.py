"""The pure JavaScript modules' own tests, under `node --test`."""

import subprocess
from pathlib import Path

from tests.support.needs import program


def test_the_javascript_tests_pass():
    files = sorted((Path(__file__).parent / "js").glob("*.test.js"))
    ran = subprocess.run([program("node"), "--test", *files], capture_output=True, text=True)
    assert files
    assert ran.returncode == 0, ran.stdout + ran.stderr
