"""`localize` and `Localizer`, and the paper's window with memory, robust weights and tuning."""
