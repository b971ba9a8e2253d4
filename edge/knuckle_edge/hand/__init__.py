"""The parts of a hand, their usual sizes, and the geometry of one hand."""
