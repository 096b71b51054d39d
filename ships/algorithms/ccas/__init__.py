"""CCAS, the algorithm of arXiv:2501.15899: its agent, its local problem and the solvers."""
