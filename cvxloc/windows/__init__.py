"""The paper's window, moved along a log, with memory, robust weights and noise learning."""
