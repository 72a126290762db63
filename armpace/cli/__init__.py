"""The command line, one file a command, with the options and outputs that they share."""
