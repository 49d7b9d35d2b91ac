"""What one node computes from its own channels: the terms of the dual function (55)."""
