"""Agents as separate processes: one on board, or groups of them on MPI."""
