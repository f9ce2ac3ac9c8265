"""Users' files as the values of a request. Internal."""
