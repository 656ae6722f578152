"""`quadrotor3d`: a rigid body under a nonlinear MPC, in a windy hall. Start with `vehicle`."""
