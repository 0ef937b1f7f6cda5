"""The command line, which parses options and prints results. It holds no physics."""
