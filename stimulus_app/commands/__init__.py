"""One module for each subcommand of `flickerlab`, named after it and holding `command`."""
