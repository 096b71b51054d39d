"""The SimPy processes: timers, computations, the radio and the traffic."""
