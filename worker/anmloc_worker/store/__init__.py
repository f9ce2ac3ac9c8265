"""The job store: the one place that knows what is in Redis.

RQ carries each job's id to a worker. The job's state, payload and outcome have keys of their own,
and change only in `store.lua`.
"""
