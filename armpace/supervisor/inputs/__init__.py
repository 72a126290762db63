"""From a user's files, streams and calls to validated requests in a supervisor's inbox."""
