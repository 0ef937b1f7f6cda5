"""Job files, executors and resuming."""
