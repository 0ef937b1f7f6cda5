"""One file a task: its request, its result and the function between them."""
