"""The parts that all tasks share: requests, option types, results and the workspace."""
