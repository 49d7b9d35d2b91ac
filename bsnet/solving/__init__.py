"""From a scenario to a checked result: what the public functions and the studies both call."""
