"""The IMU glove: its samples, its calibration, and tracking it through the core."""
