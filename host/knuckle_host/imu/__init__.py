"""Calibrating an IMU glove from one recording. `calibrate.py` gives the order of the steps."""
