"""Pure mathematics: no Ray, files or ports."""
