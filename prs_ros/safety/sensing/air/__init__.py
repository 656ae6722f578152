"""An aircraft's senses: its odometry in space, and what its sensors show, remember and cover."""
