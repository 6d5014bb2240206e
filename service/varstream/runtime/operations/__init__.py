"""What the commands do to a running service: read its status, send books, redrive dead letters."""
