"""From files of channels and of positions to arrays."""
