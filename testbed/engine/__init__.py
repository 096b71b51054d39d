"""The SimPy driver: the order of events, the ships' processes and the radio."""
