"""The paper's problem and nothing else: terms, windows, costs and anchoring."""
