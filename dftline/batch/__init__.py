"""Read YAML job files, run their jobs on workers, and resume a batch that was interrupted."""
