"""From a user's files, streams and calls to checked requests in a supervisor's inbox."""
