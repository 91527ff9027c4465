"""Output folders: writing parts, publishing them whole, and reading them back."""
