"""The exact worst case: the errors that hurt most, as receivers of their own, and the proof."""
