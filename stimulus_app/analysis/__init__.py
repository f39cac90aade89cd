"""Following the log: each stored packet gets a verdict, away from the request path."""
