"""Solvers in which each agent talks only to its neighbours."""
