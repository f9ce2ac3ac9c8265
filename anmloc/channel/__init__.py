"""Samples to paths, in normalized frequencies. Internal."""

from anmloc.model.blocks import keep_freed_memory

keep_freed_memory()
