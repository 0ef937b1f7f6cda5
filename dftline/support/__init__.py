"""This package holds what every layer needs: errors, limits, notices, threads and files."""
