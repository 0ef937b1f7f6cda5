"""What every task is made of: requests, option types, results and the workspace."""
