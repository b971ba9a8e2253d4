"""The virtual glove: samples, turned into the wire protocol and played on a pseudo-terminal."""
