"""The outer searches. Each chooses targets, and has the least power for them designed."""
