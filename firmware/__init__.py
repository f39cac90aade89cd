"""The headband's own program, for the stock MicroPython interpreter on an ESP32."""

# That interpreter has 32-bit floats, which live on the heap, integers that are free only up to 30
# bits, and no `typing` module. It never evaluates annotations. A build that keeps docstrings keeps
# them on the heap, so notes on a whole module are comments.
