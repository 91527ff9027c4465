"""Rolling control: from history, stock and the last stages to the known demand that a method can plan."""
