"""The guard's model, learned while the robot works.

Start with `learner`. It begins with `prior`, keeps driving in `memory`, earns speed by `brakings`,
and lets a new fit take over after a `trial`.
"""
