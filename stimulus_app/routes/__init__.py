"""One module for each group of routes. `create_app` registers every `blueprint` here."""
