"""Physics that grades the plans. It shares the problem's statement with the planner, and none of its numerics."""
