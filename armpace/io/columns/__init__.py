"""Which columns of a table are read, and what each holds."""
