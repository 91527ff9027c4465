"""Looking back at stored nights: `score` and `compare`."""
