"""`python -m stimulus_app` is the `flickerlab` command."""

from stimulus_app.cli import main

main()
