"""The HTTP front end and the command line. Internal: no name here is public."""
