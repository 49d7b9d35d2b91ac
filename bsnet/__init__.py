"""Least-power unicast and broadcast beams for cooperating base stations."""
