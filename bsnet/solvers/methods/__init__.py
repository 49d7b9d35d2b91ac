"""The ways to solve a step: by Newton or dual ascent on its prices, or as a cone program."""
