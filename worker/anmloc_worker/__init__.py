"""Jobs, their store and the worker pool. Internal: no name here is public."""
