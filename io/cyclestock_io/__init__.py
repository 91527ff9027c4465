"""Tables in and out: formats, parsing, checks and publishing. Imports nothing from the engine."""
