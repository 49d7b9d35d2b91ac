"""Monte Carlo studies: plan the points, solve and store their drops, and sum them up."""
