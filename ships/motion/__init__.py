"""How a ship moves: routes, guidance, hulls and forecasts."""
