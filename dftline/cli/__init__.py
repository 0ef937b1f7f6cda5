"""The command line. No physics here."""
