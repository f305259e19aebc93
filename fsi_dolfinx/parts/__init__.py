"""The parts of a target, a file for each kind, and the constraints that join them."""
