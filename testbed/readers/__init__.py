"""Users' files in, plain data out. Nothing here knows a Scenario."""
