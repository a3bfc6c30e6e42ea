"""One file a command, each read from top to bottom: what is due, do it, publish it."""
