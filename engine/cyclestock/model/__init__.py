"""The nouns: terms and position, calendars, demand, problems and plans."""
