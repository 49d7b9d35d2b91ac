"""The answer to a problem, and its stored form."""
