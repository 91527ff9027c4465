"""What every method and rule works on: a problem, its lots, and their true cost."""
