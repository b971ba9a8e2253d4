"""Knuckle on the host: calibration and reports. Needs the `host` extra."""
