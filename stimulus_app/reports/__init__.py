"""Reports that are one HTML file, with no script and no link to any other file."""
