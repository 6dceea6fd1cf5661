"""Experiments that go past the paper."""
