"""Who proposes delivery days and lots. `protocol` says what they have in common."""
