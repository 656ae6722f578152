"""What a ground robot keeps clear of: one file for each kind of `invariant.Constraint`."""
