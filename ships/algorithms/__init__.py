"""The built-in agents, a file or folder each. `registry` lists them."""
