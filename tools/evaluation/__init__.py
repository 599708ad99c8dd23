"""Evaluations on public recordings; run one with `tools/evaluate NAME`."""
