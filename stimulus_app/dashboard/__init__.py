"""What the dashboard's pages show, as plain values that templates and scripts render."""
