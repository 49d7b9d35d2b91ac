"""Lists of positions, of base stations or of users."""
