"""A PyBullet hand that gives sensor data with its truth. Needs the `sim` extra."""
