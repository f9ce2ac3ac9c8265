"""What the request types are built from: numbers, arrays, limits and error messages."""
