"""The exact worst case: targets that hold for each single channel error in the set."""
