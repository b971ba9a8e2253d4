"""The compiled core, as Python calls it."""
