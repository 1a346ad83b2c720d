"""`mateq batch`."""
