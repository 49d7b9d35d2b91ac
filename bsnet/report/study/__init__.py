"""How studies are drawn and worded."""
