"""Murmur screening: whether a heart sounds abnormal. An aid, never a diagnosis."""
