"""The HTTP API. It validates and queues; all numerics run on the workers."""
