"""What every layer needs: errors, limits, notices, threads and files."""
