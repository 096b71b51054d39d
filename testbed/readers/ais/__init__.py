"""From AIS position reports to a scenario: reports, then voyages, then routes."""
