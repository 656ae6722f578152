"""`room_node`: the simulated robot of the guard's demo. Start with `link`."""
