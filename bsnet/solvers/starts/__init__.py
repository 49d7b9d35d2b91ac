"""First beams: for the streams of single users, for groups, and from the relaxation."""
