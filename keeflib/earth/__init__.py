"""Earth orientation: time scales, tides, models, combination and forecast."""
