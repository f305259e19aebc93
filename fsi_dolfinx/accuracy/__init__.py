"""A tolerance in place of a mesh size: the plan, the estimate, and refinement."""
