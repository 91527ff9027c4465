"""Rolling control: from history, stock and last night's stages to the problem that the planning path solves."""
