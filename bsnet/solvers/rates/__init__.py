"""Designs whose rates are free: what the rates are worth, and the ascent that raises their sum."""
