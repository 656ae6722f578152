"""The supervisor's parts for an aircraft: its odometry, its sensors and its limits, in space."""
