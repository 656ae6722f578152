"""What the invariant needs of a robot in the plane: its envelope, the search, and its checks."""
