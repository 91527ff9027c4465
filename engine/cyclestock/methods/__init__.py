"""The paper's methods for known demand, and ours beyond them: how delivery days are chosen."""
