"""What is in Redis.

RQ queues, runs, retries and records the jobs. This package adds what RQ lacks: samples under a key
of their own, owners, idempotency, admission, and a lease that finds a dead worker in seconds.
"""
